// Package explore tests tmrun explore on the bugs in examples/bugs.
package explore
