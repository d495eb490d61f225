package symbols

import "encoding/binary"

// A piece is a part of a value, with the expression that locates it. That is
// empty if the part has been optimized out.
type piece struct {
	location []byte
	size     uint64
}

// splitPieces returns nil for a value that is all in one place. Delve's
// evaluator would join the pieces itself, but makes the missing ones zero.
func splitPieces(expression []byte) (pieces []piece) {
	const opPiece = 0x93
	for start, at := 0, 0; at < len(expression); {
		opcode, operands := expression[at], expression[at+1:]
		next := at + 1 + operandsLength(opcode, operands)
		if opcode == opPiece {
			size, _ := binary.Uvarint(operands)
			pieces, start = append(pieces, piece{expression[start:at], size}), next
		}
		at = next
	}
	return pieces
}

// operandsLength follows the table of operations in DWARF 5, with GCC's older twins from 0xf2 on.
func operandsLength(opcode byte, operands []byte) int {
	number := func(at int) (end int) {
		for at < len(operands) && operands[at] >= 0x80 {
			at++
		}
		return at + 1
	}
	const registerPlusOffset = 0x70
	if opcode >= registerPlusOffset && opcode < registerPlusOffset+32 {
		return number(0)
	}
	switch opcode {
	case 0x08, 0x09, 0x15, 0x94, 0x95:
		return 1
	case 0x0a, 0x0b, 0x28, 0x2f, 0x98:
		return 2
	case 0x0c, 0x0d, 0x99, 0x9a, 0xfa:
		return 4
	case opAddr, 0x0e, 0x0f:
		return 8
	case 0x10, 0x11, 0x23, 0x90, 0x91, 0x93, 0xa1, 0xa2, 0xa8, 0xa9, 0xf7, 0xf9:
		return number(0)
	case 0x92, 0x9d, 0xa5, 0xf5:
		return number(number(0))
	case 0xa6, 0xf6:
		return number(1)
	case 0xa0, 0xf2:
		return number(4)
	case 0x9e, 0xa3, 0xf3: // a length, and that many bytes
		length, _ := binary.Uvarint(operands)
		return number(0) + int(min(length, maxPieces))
	case 0xa4, 0xf4: // a type, a length of one byte, and that many
		return number(0) + 1 + int(operands[number(0)])
	}
	return 0
}
