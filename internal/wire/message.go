package wire

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/eiffel/eiffel/internal/machine"
)

// The first byte of a message is its version: one for the long round, and one for the short.
const longVersion, shortVersion = 1, 2

// HeaderSize is the bytes before a message's body.
const HeaderSize = 10

// Server is the sender of a closing record, and All is the address of what concerns every client.
const (
	Server = 0xffff
	All    = 0xffff
)

// A Header says where on the board a message belongs. To is the client that it is
// filed under: an envelope's holder, or the dealer that a summary is about.
type Header struct {
	Short    bool
	Step     byte
	Round    uint32
	From, To int
}

// Version returns the message's first byte.
func (h Header) Version() byte {
	if h.Short {
		return shortVersion
	}
	return longVersion
}

// Put writes the header at the start of message, and returns the body.
func (h Header) Put(message []byte) (body []byte) {
	message[0], message[1] = h.Version(), h.Step
	binary.LittleEndian.PutUint32(message[2:], h.Round)
	binary.LittleEndian.PutUint16(message[6:], uint16(h.From))
	binary.LittleEndian.PutUint16(message[8:], uint16(h.To))
	return message[HeaderSize:]
}

// Message returns a new message with a copy of body.
func (h Header) Message(body []byte) []byte {
	message := make([]byte, HeaderSize+len(body))
	copy(h.Put(message), body)
	return message
}

// Parse splits a message.
func Parse(message []byte) (h Header, body []byte, err error) {
	if len(message) < HeaderSize {
		return h, nil, errors.New("a message is shorter than its header")
	}
	if message[0] != longVersion && message[0] != shortVersion {
		return h, nil, fmt.Errorf("a message has wire version %d, and this build speaks up to %d", message[0], shortVersion)
	}
	return Header{
		Short: message[0] == shortVersion,
		Step:  message[1],
		Round: binary.LittleEndian.Uint32(message[2:]),
		From:  int(binary.LittleEndian.Uint16(message[6:])),
		To:    int(binary.LittleEndian.Uint16(message[8:])),
	}, message[HeaderSize:], nil
}

// Body returns the body of a message that is known to be well formed.
func Body(message []byte) []byte { return message[HeaderSize:] }

// Slab returns n messages with bodies of one size, from one allocation.
func Slab(n, bodySize int) [][]byte {
	size := HeaderSize + bodySize
	memory, messages := machine.Make[byte](n*size), make([][]byte, n)
	for i := range messages {
		messages[i] = memory[i*size:][:size:size]
	}
	return messages
}

// Size returns the total bytes of some messages.
func Size(messages [][]byte) (n int64) {
	for _, m := range messages {
		n += int64(len(m))
	}
	return n
}
