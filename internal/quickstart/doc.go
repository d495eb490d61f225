// Package quickstart, when a command imports it, keeps gopacket's package layers
// from being initialised.
//
// Traces need pcapgo, which imports layers only for the integer type LinkType.
// But layers starts by filling five megabytes of tables for network protocols,
// which takes longer than all the rest of starting tmrun. A program that imports
// this package must use nothing of layers but its types and constants.
package quickstart
