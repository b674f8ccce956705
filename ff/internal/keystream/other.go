//go:build !amd64 || purego

package keystream

func newFast(_, _ [16]byte) Stream { return nil }
