package tensorfile

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/eiffel/eiffel/internal/text"
)

const maxIndex = 1 << 24 // bytes

func (f *File) isSharded() bool { return f.shards != nil }

// openShards opens the model that an index describes. Each shard must hold exactly the tensors
// that the index places in it, which also bounds what is kept of their headers.
func openShards(index string) (*File, error) {
	f := &File{Path: index}
	return f, f.with(func(file io.ReaderAt) error {
		contents, err := readIndex(file, f.size)
		if err != nil {
			return err
		}
		for _, name := range slices.Sorted(maps.Keys(contents)) {
			shard, err := openShard(index, name)
			if err != nil {
				return err
			}
			if err := shard.checkContents(contents[name]); err != nil {
				return fmt.Errorf("its shard %q %w: save or copy the whole model again", name, err)
			}
			f.shards = append(f.shards, shard)
			f.tensors = append(f.tensors, shard.tensors...)
		}
		return f.selectTensors()
	})
}

// readIndex returns the sorted names of each shard's tensors.
func readIndex(file io.ReaderAt, size int64) (map[string][]string, error) {
	if size > maxIndex {
		return nil, fmt.Errorf("it has %d bytes, and the limit for an index is %d", size, maxIndex)
	}
	data, err := io.ReadAll(io.NewSectionReader(file, 0, size))
	if err != nil {
		return nil, err
	}
	if data, err = text.Decode(data); err != nil {
		return nil, err
	}
	var index struct {
		Shards map[string]string `json:"weight_map"`
	}
	err = json.Unmarshal(data, &index)
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		line := 1 + strings.Count(string(data[:syntax.Offset]), "\n")
		return nil, fmt.Errorf("it is not valid JSON, at line %d: %w", line, err)
	}
	switch {
	case err != nil || len(index.Shards) == 0:
		return nil, fmt.Errorf(`it has no "weight_map" from tensors to files, as a %s has`, indexName)
	case len(index.Shards) > maxTensors:
		return nil, fmt.Errorf("it has %d tensors, and the limit is %d", len(index.Shards), maxTensors)
	}
	contents := map[string][]string{}
	for _, tensor := range slices.Sorted(maps.Keys(index.Shards)) {
		shard := index.Shards[tensor]
		contents[shard] = append(contents[shard], tensor)
	}
	return contents, nil
}

// openShard takes a name that is untrusted.
func openShard(index, name string) (*File, error) {
	if !filepath.IsLocal(name) || strings.ContainsAny(name, "\\\x00") {
		return nil, fmt.Errorf("its shard %q is not a path inside its folder", name)
	}
	folder, err := realPath(filepath.Dir(index))
	if err != nil {
		return nil, err
	}
	shard := &File{Path: filepath.Join(filepath.Dir(index), name)}
	target, err := realPath(shard.Path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("its shard %q is missing: copy all of the model's files", name)
	}
	if err != nil {
		return nil, fmt.Errorf("its shard %q cannot be reached: %s", name, text.Printable(err.Error()))
	}
	within, err := filepath.Rel(folder, target)
	isInside := err == nil && filepath.IsLocal(within)
	if !isInside && !linkedAlike(index, shard.Path) {
		return nil, fmt.Errorf("its shard %q is a link that leaves its folder: copy the file in", name)
	}
	return shard, shard.with(shard.readHeaders)
}

func realPath(path string) (string, error) {
	absolute, err := filepath.Abs(path)
	if err != nil {
		return "", err
	}
	return filepath.EvalSymlinks(absolute)
}

// linkedAlike reports whether two neighbours are links into one folder, as all of a model's files
// are in the Hugging Face cache. That is then where the index itself lies.
func linkedAlike(a, b string) bool {
	targetA, errA := os.Readlink(a)
	targetB, errB := os.Readlink(b)
	folderA, _ := filepath.Split(targetA)
	folderB, _ := filepath.Split(targetB)
	leadAway := errA == nil && errB == nil && folderA != "" && !filepath.IsLocal(folderA)
	return leadAway && folderA == folderB && filepath.Dir(a) == filepath.Dir(b)
}

// checkContents compares a shard's tensors with the sorted names that it should have.
func (f *File) checkContents(names []string) error {
	held := map[string]bool{}
	for _, t := range f.tensors {
		held[t.Name] = true
	}
	for _, name := range names {
		if !held[name] {
			return fmt.Errorf("lacks tensor %q, which the index places there", name)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(held)) {
		if _, listed := slices.BinarySearch(names, name); !listed {
			return fmt.Errorf("has tensor %q, which the index does not place there", name)
		}
	}
	return nil
}
