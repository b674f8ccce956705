package machine

import (
	"os"
	"runtime"
)

var host = system{os.DirFS("/")}

// AvailableMemory returns the bytes that the process can still fill without swapping or
// passing a cgroup's limit, or 0 if that is unknown. Garbage counts as used.
func AvailableMemory() int64 {
	room := host.room()
	if room == 0 {
		return 0
	}
	var heap runtime.MemStats // what the collector has freed and kept is ours to reuse
	runtime.ReadMemStats(&heap)
	return room + int64(heap.HeapIdle-heap.HeapReleased)
}

// PeakMemory returns the greatest resident size since the last ResetPeakMemory.
func PeakMemory() int64 { return number(host.read("/proc/self/status"), "VmHWM:") << 10 }

// ResetPeakMemory lowers the peak to the present size, where the system allows.
func ResetPeakMemory() { _ = os.WriteFile("/proc/self/clear_refs", []byte("5"), 0) }
