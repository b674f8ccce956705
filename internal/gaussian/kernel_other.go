//go:build (!amd64 && !arm64) || purego

package gaussian

import "github.com/eiffel/eiffel/ff"

type kernel struct{}

func newKernel(*ff.Field) kernel { return kernel{} }

func (*kernel) add([]uint64, []byte) int { return 0 }
