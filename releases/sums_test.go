package releases

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
)

// direction returns a seeded vector of this norm, whose numbers differ only in sign.
func (d *deployment) direction(client, round int, norm float64) []float64 {
	random := rand.New(rand.NewPCG(uint64(client), uint64(round)))
	v := make([]float64, d.dim)
	for j := range v {
		v[j] = math.Copysign(norm/math.Sqrt(float64(d.dim)), random.NormFloat64())
	}
	return v
}

// The reference is longer than the radius, so a ball around anything else rejects every update.
func (d *deployment) reference() []float64 {
	if !d.ball {
		return make([]float64, d.dim)
	}
	return d.direction(0, 0, 1.5)
}

// offset is an update less the reference. The radius is 1, and only the last client is outside it.
func (d *deployment) offset(client, round int) []float64 {
	if client == d.clients-1 {
		return d.direction(client, round, 2)
	}
	return d.direction(client, round, 0.8)
}

func (d *deployment) update(client, round int) []float64 {
	u := d.reference()
	for j, x := range d.offset(client, round) {
		u[j] += x
	}
	return u
}

// checkReports requires one JSON line for each of these rounds, and the sum that it names.
func (d *deployment) checkReports(stdout string, rounds ...int) {
	d.Helper()
	lines := slices.Collect(strings.Lines(stdout))
	if len(lines) != len(rounds) {
		d.Fatalf("want reports of rounds %v, got\n%s", rounds, stdout)
	}
	var valid []int
	for i := range d.clients - 1 {
		valid = append(valid, i)
	}
	for i, line := range lines {
		var report struct {
			Round    int
			Accepted []int
			Rejected []struct{ Name, Kind string }
			Output   string
		}
		check(d.T, json.Unmarshal([]byte(line), &report))
		abstained := []struct{ Name, Kind string }{{Name: site(d.clients - 1), Kind: "abstained"}}
		verdicts := slices.Equal(report.Accepted, valid) && slices.Equal(report.Rejected, abstained)
		if report.Round != rounds[i] || !verdicts {
			d.Fatalf("want round %d, with all but the last client, got\n%s", rounds[i], line)
		}
		d.checkSum(report.Output, report.Round)
	}
}

// checkSum compares a file with the sum of a round's valid updates.
func (d *deployment) checkSum(name string, round int) {
	d.Helper()
	residue := d.load(name)
	for i := range d.clients - 1 {
		for j, x := range d.update(i, round) {
			residue[j] -= x
		}
	}
	if d.project > 0 {
		d.checkProjected(name, round, residue)
		return
	}
	// Rounding stays far below this, and one update more or less is far above.
	limit := 0.1 / math.Sqrt(float64(d.dim))
	worst := max(slices.Max(residue), -slices.Min(residue))
	if !(worst <= limit) {
		d.Fatalf("%s is off the true sum by %g, and the limit is %g", name, worst, limit)
	}
}

// A projected sum is an unbiased estimate under a fresh seed, so it is checked along each offset
// and the reference. The error along a unit vector has a deviation below ‖sum‖·√(2/d'). For
// ‖sum‖ < 8 and d' = 50,000 that is 0.05, and a lost or differently projected update adds 0.8.
func (d *deployment) checkProjected(name string, round int, residue []float64) {
	d.Helper()
	directions := [][]float64{d.reference()}
	for i := range d.clients {
		directions = append(directions, d.offset(i, round))
	}
	for i, v := range directions {
		along := dot(residue, v) / math.Sqrt(dot(v, v))
		if !(math.Abs(along) <= 0.35) {
			d.Fatalf("%s is off the true sum by %g along direction %d", name, along, i)
		}
	}
}

func dot(a, b []float64) (sum float64) {
	for j, x := range a {
		sum += x * b[j]
	}
	return sum
}

// save writes float64 numbers as an .npy file of version 1.
func (d *deployment) save(name string, v []float64) {
	header := fmt.Sprintf("{'descr': '<f8', 'fortran_order': False, 'shape': (%d,)}", len(v))
	data := fmt.Appendf(nil, "\x93NUMPY\x01\x00\x76\x00%-117s\n", header) // 128 bytes
	data, err := binary.Append(data, binary.LittleEndian, v)
	check(d.T, err)
	check(d.T, os.WriteFile(d.path(name), data, 0o600))
}

// load reads an .npy file that is shaped like an update.
func (d *deployment) load(name string) []float64 {
	d.Helper()
	data := readFile(d.T, d.path(name))
	start := len(data) - 8*d.dim
	if start < 1 || data[start-1] != '\n' || !bytes.Contains(data[:start], []byte("'<f8'")) {
		d.Fatalf("%s does not hold %d float64 numbers", name, d.dim)
	}
	v := make([]float64, d.dim)
	_, err := binary.Decode(data[start:], binary.LittleEndian, v)
	check(d.T, err)
	return v
}
