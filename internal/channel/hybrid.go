package channel

import (
	"crypto/sha256"
	"slices"

	"github.com/cloudflare/circl/kem/mlkem/mlkem768"

	"github.com/eiffel/eiffel/internal/wire"
)

// validKEM is FIPS 203's check of an encapsulation key, without the work of expanding it.
func validKEM(public []byte) bool {
	const q, seedSize = 3329, 32
	if len(public) != mlkem768.PublicKeySize {
		return false
	}
	for b := range slices.Chunk(public[:len(public)-seedSize], 3) { // two coefficients of 12 bits
		if int(b[0])|int(b[1]&15)<<8 >= q || int(b[1]>>4)|int(b[2])<<4 >= q {
			return false
		}
	}
	return true
}

// encapsulate writes a fresh ciphertext for a peer, and returns the secret for one envelope.
func (k *Keyring) encapsulate(to int, ciphertext []byte) ([]byte, error) {
	var public mlkem768.PublicKey
	theirs := k.peers[to].public
	if err := public.Unpack(theirs[len(theirs)-mlkem768.PublicKeySize:]); err != nil {
		return nil, err
	}
	shared := make([]byte, mlkem768.SharedKeySize)
	public.EncapsulateTo(ciphertext, shared, nil)
	return combine(k.peers[to].secret, shared, ciphertext, k.public, theirs), nil
}

func (k *Keyring) decapsulate(from int, ciphertext []byte) []byte {
	shared := make([]byte, mlkem768.SharedKeySize)
	k.kem.DecapsulateTo(shared, ciphertext)
	return combine(k.peers[from].secret, shared, ciphertext, k.peers[from].public, k.public)
}

// combine is secret while either agreement is.
func combine(classical, quantum, ciphertext, sender, recipient []byte) []byte {
	w := append(make(wire.Writer, 0, 4096), "EIFFeL hybrid"...)
	for _, part := range [][]byte{classical, quantum, ciphertext, sender, recipient} {
		w.Bytes(part)
	}
	secret := sha256.Sum256(w)
	return secret[:]
}
