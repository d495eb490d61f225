// Package transactions tests the emulator's transactional memory from inside
// C programs: what the processor does, and what Linux adds to it.
package transactions
