// Package raw views field elements as the words that the kernels take, without copying.
package raw

import "unsafe"

// Words views elements, which must be of type ff.Element, as words. It is generic
// only because package ff imports this one.
func Words[E any](elements []E) []uint64 {
	if unsafe.Sizeof(*new(E)) != 8 {
		panic("raw: not a field element")
	}
	return unsafe.Slice((*uint64)(unsafe.Pointer(unsafe.SliceData(elements))), len(elements))
}

// Bytes views the memory of words.
func Bytes(words []uint64) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(words))), 8*len(words))
}
