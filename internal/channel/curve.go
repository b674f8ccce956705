package channel

import (
	"bytes"
	"crypto/ecdh"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"slices"

	"github.com/cloudflare/circl/dh/x25519"
)

// A Curve is a kind of key agreement.
type Curve interface {
	// Valid reports whether agreeing with a public key gives a secret. It is cheap.
	Valid(public []byte) bool
	// Size returns the bytes in a public key.
	Size() int
	// Derive returns a secret's public key, and the function that agrees with a valid one.
	Derive(secret [32]byte) (public []byte, agree func(peer []byte) ([]byte, error))
}

// The curves.
var (
	X25519 Curve = curve25519{}
	P256   Curve = curveP256{}
)

type curve25519 struct{}

// lowOrder lists the canonical encodings of the points whose order divides 8, on the curve
// and on its twist. The last is p - 1.
var lowOrder = func() [][]byte {
	all, _ := hex.DecodeString("0000000000000000000000000000000000000000000000000000000000000000" +
		"0100000000000000000000000000000000000000000000000000000000000000" +
		"e0eb7a7c3b41b8ae1656e3faf19fc46ada098deb9c32b1fd866205165f49b800" +
		"5f9c95bca3508c24b1d0b1559c83ef5b04445cc4581c8e86d8224eddd09f1157" +
		"ecffffffffffffffffffffffffffffffffffffffffffffffffffffffffffff7f")
	return slices.Collect(slices.Chunk(all, x25519.Size))
}()

func (curve25519) Valid(public []byte) bool {
	if len(public) != x25519.Size {
		return false
	}
	last := lowOrder[len(lowOrder)-1]
	nonCanonical := public[31] > 0x7f || bytes.Equal(public[1:], last[1:]) && public[0] > last[0]
	return !nonCanonical && !slices.ContainsFunc(lowOrder, func(p []byte) bool { return bytes.Equal(p, public) })
}

func (curve25519) Size() int { return x25519.Size }

func (curve25519) Derive(secret [32]byte) ([]byte, func([]byte) ([]byte, error)) {
	var public x25519.Key
	private := x25519.Key(secret)
	x25519.KeyGen(&public, &private)
	return public[:], func(peer []byte) ([]byte, error) {
		var shared x25519.Key
		if len(peer) != x25519.Size || !x25519.Shared(&shared, &private, (*x25519.Key)(peer)) {
			return nil, errors.New("an invalid X25519 key")
		}
		return shared[:], nil
	}
}

type curveP256 struct{}

func (curveP256) Valid(public []byte) bool {
	_, err := ecdh.P256().NewPublicKey(public)
	return err == nil
}

func (curveP256) Size() int { return 65 }

func (c curveP256) Derive(secret [32]byte) ([]byte, func([]byte) ([]byte, error)) {
	private, err := ecdh.P256().NewPrivateKey(secret[:])
	if err != nil { // one secret in 2^32 is not below the group's order
		return c.Derive(sha256.Sum256(secret[:]))
	}
	return private.PublicKey().Bytes(), func(peer []byte) ([]byte, error) {
		public, err := ecdh.P256().NewPublicKey(peer)
		if err != nil {
			return nil, err
		}
		return private.ECDH(public)
	}
}
