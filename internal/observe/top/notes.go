package top

import (
	"debug/elf"
	"encoding/binary"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/cilium/ebpf/asm"
)

// A note describes a static probe, in SystemTap's format.
type note struct {
	address         uint64 // as linked
	name, arguments string
}

// readNotes returns our static probes in an ELF file.
func readNotes(path string) []note {
	file, err := elf.Open(path)
	if err != nil {
		return nil
	}
	defer file.Close()
	section := file.Section(".note.stapsdt")
	if section == nil {
		return nil
	}
	data, _ := section.Data() // a corrupt file has no probes
	return parseNotes(data)
}

func parseNotes(data []byte) (notes []note) {
	const headerSize, addressesSize = 12, 24
	le := binary.LittleEndian
	padded := func(size uint32) uint64 { return (uint64(size) + 3) &^ 3 }
	for len(data) >= headerSize {
		start := headerSize + padded(le.Uint32(data))
		end := start + padded(le.Uint32(data[4:]))
		if end > uint64(len(data)) {
			break
		}
		if body := data[start:end]; len(body) > addressesSize {
			if texts := strings.Split(string(body[addressesSize:]), "\x00"); len(texts) > 2 && texts[0] == "powertm" {
				notes = append(notes, note{le.Uint64(body), texts[1], texts[2]})
			}
		}
		data = data[end:]
	}
	return notes
}

var registerNames = map[string]register{
	"ax": rax, "bx": rbx, "cx": rcx, "dx": rdx, "si": rsi, "di": rdi, "bp": rbp, "sp": rsp,
	"8": r8, "9": r9, "10": r10, "11": r11, "12": r12, "13": r13, "14": r14, "15": r15,
}

// parseOperand reads a size and a place, such as "4@%esi" or "8@192(%rbx)". A
// register is loaded whole, so only as many bytes as the size says may be used.
func parseOperand(text string) (operand, error) {
	const name = `%[re]([a-z]{2}|\d+)d?`
	if m := regexp.MustCompile(`^([48])@(?:` + name + `|(-?\d*)\(` + name + `\))$`).FindStringSubmatch(text); m != nil {
		r, known := registerNames[m[2]+m[4]]
		offset, err := strconv.ParseInt(m[3], 10, 32)
		switch {
		case !known || err != nil && m[3] != "":
		case m[2] != "":
			return inRegister(r), nil
		case m[1] == "4":
			return inMemory(r, int32(offset), asm.Word), nil
		default:
			return inMemory(r, int32(offset), asm.DWord), nil
		}
	}
	return nil, fmt.Errorf("a probe has the operand %q, which top cannot read", text)
}
