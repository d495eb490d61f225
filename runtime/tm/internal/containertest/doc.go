// Package containertest has one table of tests for all the containers. Each is
// checked against a model, under every method.
package containertest
