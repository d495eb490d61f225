// Package stm tests runtime/tm from outside: on the emulator's hardware
// transactions, through its environment variables, and with faults put into it.
package stm
