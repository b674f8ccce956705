package atomicfile

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
)

func TestAMountedFileIsWrittenInPlaceOrRefusedBeforehand(t *testing.T) {
	dir := t.TempDir()
	outside, inside := filepath.Join(t.TempDir(), "sum"), filepath.Join(dir, "sum")
	if err := errors.Join(os.WriteFile(outside, []byte("the old sum"), 0o600), os.WriteFile(inside, nil, 0o600)); err != nil {
		t.Fatal(err)
	}
	if syscall.Mount(outside, inside, "", syscall.MS_BIND, "") != nil {
		t.Skip("it takes root to mount a file")
	}
	t.Cleanup(func() { _ = syscall.Unmount(inside, syscall.MNT_DETACH) })
	holds := func(want string) {
		t.Helper()
		got, _ := os.ReadFile(outside)
		if entries, _ := os.ReadDir(dir); string(got) != want || len(entries) != 1 {
			t.Errorf("%q, and %d files", got, len(entries))
		}
	}

	if Check(inside) != nil || Write(inside, 0o600, func(io.Writer) error { return io.ErrClosedPipe }) == nil {
		t.Error("the check failed, or a write that broke off did not")
	}
	holds("the old sum")
	if err := WriteBytes(inside, 0o600, []byte("new")); err != nil {
		t.Error(err)
	}
	holds("new")

	if err := syscall.Mount("", inside, "", syscall.MS_BIND|syscall.MS_REMOUNT|syscall.MS_RDONLY, ""); err != nil {
		t.Fatal(err)
	}
	if err := Check(inside); err == nil || !strings.Contains(err.Error(), "it is a mount") {
		t.Error(err)
	}
	holds("new")
}
