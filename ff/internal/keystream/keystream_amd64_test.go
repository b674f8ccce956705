//go:build !purego

package keystream

import "fmt"

func init() {
	for w := selected; w >= 128; w /= 2 {
		constructors[fmt.Sprint(w)] = func(key, counter [16]byte) Stream {
			if s := w.newStream(key, counter); s != nil {
				return s
			}
			return newStandard(key, counter) // the counter is near a carry
		}
	}
}
