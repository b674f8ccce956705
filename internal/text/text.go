// Package text reads what people type, and shows what strangers wrote.
package text

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// Decode returns UTF-8 with Unix line ends and no byte-order mark, from UTF-8 or UTF-16.
func Decode(data []byte) ([]byte, error) {
	var unmarked transform.Transformer = transform.Nop
	switch { // these files start with ASCII
	case len(data) > 1 && data[0] != 0 && data[1] == 0:
		unmarked = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM).NewDecoder()
	case len(data) > 1 && data[0] == 0 && data[1] != 0:
		unmarked = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM).NewDecoder()
	}
	data, _, err := transform.Bytes(unicode.BOMOverride(unmarked), data)
	if err != nil || !utf8.Valid(data) || bytes.ContainsRune(data, 0) {
		return nil, errors.New("it is not text in UTF-8 or UTF-16: save it as UTF-8")
	}
	return []byte(strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(string(data))), nil
}

// ReadFile reads up to limit bytes, and refuses more.
func ReadFile(path string, limit int64) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	data, err := io.ReadAll(io.LimitReader(file, limit+1))
	if err == nil && int64(len(data)) > limit {
		err = fmt.Errorf("%s: it has over %d bytes, the limit for this kind of file", Printable(path), limit)
	}
	return data, err
}

// Printable returns a name as it is, or quoted if it could disturb a terminal.
func Printable(name string) string {
	hidden := func(r rune) bool { return !strconv.IsGraphic(r) && r != '\u200c' && r != '\u200d' } // scripts and emoji need the joiners
	if !utf8.ValidString(name) || strings.ContainsFunc(name, hidden) {
		return strconv.Quote(name)
	}
	return name
}

// List joins the first few names, and counts the rest.
func List(names []string) string {
	const shown = 8
	if len(names) > shown {
		return fmt.Sprintf("%s and %d more", strings.Join(names[:shown], ", "), len(names)-shown)
	}
	return strings.Join(names, ", ")
}

// Count returns a number with its noun, whose plural adds an s.
func Count[N int | int64](n N, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}

// OneLine is Printable for a message, whose lines it joins.
func OneLine(message string) string { return Printable(strings.ReplaceAll(message, "\n", "; ")) }
