package remote

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"strconv"
)

// maxPacket is the longest packet that we take, and half of it the most memory in one.
const maxPacket = 0x8000

// A message is what gdb sends: a packet, or one of the bytes that come outside packets.
type message struct {
	kind    messageKind
	payload string // with its escapes undone
}

type messageKind uint8

const (
	packet    messageKind = iota
	garbled               // a packet with a wrong checksum, or too long
	resend                // our last packet was garbled
	interrupt             // Ctrl-C
)

// readMessage skips acknowledgements and noise, and returns the next message.
func readMessage(r *bufio.Reader) (message, error) {
	for {
		switch b, err := r.ReadByte(); {
		case err != nil:
			return message{}, err
		case b == '$':
			return readPacket(r)
		case b == '-':
			return message{kind: resend}, nil
		case b == 3:
			return message{kind: interrupt}, nil
		}
	}
}

func readPacket(r *bufio.Reader) (message, error) {
	var payload []byte
	var sum uint8
	for escaped := false; len(payload) <= maxPacket; {
		b, err := r.ReadByte()
		switch {
		case err != nil:
			return message{}, err
		case b == '$': // the packet was abandoned for another
			payload, sum, escaped = nil, 0, false
			continue
		case b == '#':
			high, err1 := r.ReadByte()
			low, err2 := r.ReadByte()
			if sent, err := strconv.ParseUint(string([]byte{high, low}), 16, 8); err != nil || uint8(sent) != sum || escaped {
				return message{kind: garbled}, errors.Join(err1, err2)
			}
			return message{payload: string(payload)}, nil
		case escaped:
			payload, escaped = append(payload, b^0x20), false
		case b == '}':
			escaped = true
		default:
			payload = append(payload, b)
		}
		sum += b
	}
	return message{kind: garbled}, nil
}

// frame returns the packet that carries payload.
func frame(payload string) []byte {
	framed := []byte{'$'}
	for _, b := range []byte(payload) {
		if b == '$' || b == '#' || b == '}' || b == '*' {
			framed = append(framed, '}', b^0x20)
		} else {
			framed = append(framed, b)
		}
	}
	return seal(framed)
}

// compress shortens a packet's runs of zeros, which is what most of a core is. gdb
// reads a pipe a byte at a time. It expands runs, but never sends one.
func compress(framed []byte) []byte {
	const shortest, longest, bias = 9, 96, 28 // the count is a printable byte, and none of # $ }
	var short []byte
	for rest := framed[:len(framed)-len("#00")]; len(rest) > 0; {
		head := rest[:min(len(rest), longest)]
		if run := len(head) - len(bytes.TrimLeft(head, "0")); run >= shortest {
			short, rest = append(short, '0', '*', byte(run+bias)), rest[run:]
		} else {
			short, rest = append(short, rest[0]), rest[1:]
		}
	}
	return seal(short)
}

// seal adds the checksum.
func seal(framed []byte) []byte {
	var sum uint8
	for _, b := range framed[1:] {
		sum += b
	}
	return fmt.Appendf(framed, "#%02x", sum)
}
