package tensorfile

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/eiffel/eiffel/internal/text"
)

// The names in a Hugging Face model folder.
const (
	configName  = "config.json"
	weightsName = "model.safetensors"
	indexSuffix = ".safetensors.index.json"
	indexName   = "model" + indexSuffix
)

func isFolder(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.IsDir()
}

// exists counts a broken link too, so that opening it gives the reason.
func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

// findIndex returns a folder's index of shards, or "". Not every library calls it model.
func findIndex(folder string) string {
	if index := filepath.Join(folder, indexName); exists(index) {
		return index
	}
	if !exists(filepath.Join(folder, configName)) {
		return ""
	}
	entries, _ := os.ReadDir(folder) // one that cannot be read is no model
	entries = slices.DeleteFunc(entries, func(e os.DirEntry) bool {
		return strings.HasPrefix(e.Name(), ".") || !strings.HasSuffix(e.Name(), indexSuffix)
	})
	if len(entries) != 1 {
		return ""
	}
	return filepath.Join(folder, entries[0].Name())
}

// findWeights returns a model folder's index or its lone file, or "" for any other path.
func findWeights(folder string) string {
	if index := findIndex(folder); index != "" {
		return index
	}
	weights := filepath.Join(folder, weightsName)
	if exists(weights) && exists(filepath.Join(folder, configName)) {
		return weights
	}
	return ""
}

func openModel(folder string) (*File, error) {
	weights := findWeights(folder)
	if weights == "" {
		return nil, fmt.Errorf("%s: it is a folder with neither %s, nor %s and %s: name a file",
			text.Printable(folder), indexName, configName, weightsName)
	}
	f, err := Open(weights)
	if err != nil {
		return nil, err
	}
	// Saving into a used folder can leave both, and nothing tells which is the newer.
	if whole := filepath.Join(folder, weightsName); exists(whole) && !f.reads(whole) {
		return nil, fmt.Errorf("%s: it has both %s and %s: name the one that you mean, or remove the other",
			text.Printable(folder), filepath.Base(weights), weightsName)
	}
	model := *f // its tensors keep their sources
	model.Path = folder
	return &model, nil
}

func (f *File) reads(path string) bool {
	same := func(shard *File) bool { return SameFile(shard.Path, path) }
	return same(f) || slices.ContainsFunc(f.shards, same)
}

// Includes reports whether path leads to the input, or to a file of the model that the input names.
func Includes(input, path string) bool {
	if SameFile(input, path) {
		return true
	}
	if isFolder(input) {
		weights := findWeights(input)
		return weights != "" && Includes(weights, path)
	}
	if extension(input) != ".json" || !exists(path) {
		return false
	}
	f, err := Open(input)
	return err == nil && f.reads(path)
}
