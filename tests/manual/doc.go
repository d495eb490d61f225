// Package manual holds the manual to the product: it writes the man pages, runs
// the tutorial, and follows every link.
package manual
