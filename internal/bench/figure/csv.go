package figure

import (
	"encoding/csv"
	"fmt"
	"io"
	"reflect"
	"strconv"
	"strings"
)

// CSV writes structs of one type, with a column for each JSON key that holds a number or a string.
func CSV(w io.Writer, records []any) error {
	var lines [][]string
	for _, record := range records {
		var keys, cells []string
		v := reflect.Indirect(reflect.ValueOf(record))
		for _, field := range reflect.VisibleFields(v.Type()) {
			if key, _, _ := strings.Cut(field.Tag.Get("json"), ","); key != "" && field.Type.Kind() != reflect.Slice {
				keys, cells = append(keys, key), append(cells, cell(v.FieldByIndex(field.Index).Interface()))
			}
		}
		if lines == nil {
			lines = append(lines, keys)
		}
		lines = append(lines, cells)
	}
	return csv.NewWriter(w).WriteAll(lines)
}

// cell keeps a spreadsheet from taking text for a formula.
func cell(value any) string {
	switch v := value.(type) {
	case float64:
		return strconv.FormatFloat(v, 'f', -1, 64)
	case string:
		if v != "" && strings.ContainsRune("=+-@\t\r", rune(v[0])) {
			return "'" + v
		}
	}
	return fmt.Sprint(value)
}
