// Package htm is the vocabulary of POWER hardware transactional memory.
package htm
