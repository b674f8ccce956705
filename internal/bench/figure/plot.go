package figure

import (
	"image/color"
	"io"
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"
	"gonum.org/v1/plot/vg/vgsvg"
)

// A Plot is panels side by side, two to a row, with one legend.
type Plot struct {
	Name    string
	Caption string // heads the legend
	Wide    bool   // one panel to a row, with slanted categories
	Panels  []Panel
}

// A Panel has a logarithmic y axis. Its x axis is logarithmic too, unless it has Categories.
type Panel struct {
	Title, X, Y string
	Categories  []string // of x = 0, 1, …; their points are not joined
	Series      []Series
}

// A Series is one line. Colour and Dash number its look.
type Series struct {
	Label        string
	Colour, Dash int
	X, Y         []float64
}

// Add appends a point.
func (s *Series) Add(x, y float64) { s.X, s.Y = append(s.X, x), append(s.Y, y) }

// Okabe and Ito's colours, which stay apart for colour-blind readers.
var palette = []color.Color{
	color.RGBA{R: 0, G: 114, B: 178, A: 255},
	color.RGBA{R: 213, G: 94, B: 0, A: 255},
	color.RGBA{R: 0, G: 158, B: 115, A: 255},
	color.RGBA{R: 204, G: 121, B: 167, A: 255},
	color.RGBA{R: 230, G: 159, B: 0, A: 255},
	color.Black,
	color.RGBA{R: 86, G: 180, B: 233, A: 255},
}

// Most shapes are open, so that a point on top of another leaves it in sight.
var shapes = []draw.GlyphDrawer{
	draw.CircleGlyph{}, draw.SquareGlyph{}, draw.TriangleGlyph{}, draw.RingGlyph{},
	draw.CrossGlyph{}, draw.PlusGlyph{}, draw.PyramidGlyph{},
}

var dashes = [][]vg.Length{nil, {6, 2}, {2, 2}, {6, 2, 1, 2}, {4, 4}, {1, 3}, {9, 3}}

const panelWidth, panelHeight, legendWidth = 4.2 * vg.Inch, 3.2 * vg.Inch, 1.9 * vg.Inch

// Write draws the plot, as "svg" or "png".
func (p Plot) Write(w io.Writer, format string) error {
	cols, span := min(2, len(p.Panels)), 1
	if p.Wide {
		cols, span = 1, 2
	}
	rows := (len(p.Panels) + cols - 1) / cols
	width, height := vg.Length(cols*span)*panelWidth+legendWidth, vg.Length(rows)*panelHeight
	var canvas vg.CanvasWriterTo = vgsvg.New(width, height)
	if format == "png" {
		canvas = vgimg.PngCanvas{Canvas: vgimg.NewWith(vgimg.UseWH(width, height), vgimg.UseDPI(120))}
	}
	whole := draw.New(canvas)
	whole.SetColor(color.White)
	whole.Fill(whole.Path())

	legend, listed := plot.NewLegend(), []string(nil)
	legend.Top, legend.Left, legend.YOffs, legend.ThumbnailWidth, legend.TextStyle.Font.Size = true, true, -24, 28, 10
	legend.Padding = 4
	if p.Caption != "" {
		legend.Add(p.Caption)
	}
	tiles := draw.Tiles{Rows: rows, Cols: cols, PadX: 14, PadY: 12, PadTop: 6, PadBottom: 6, PadLeft: 6, PadRight: legendWidth + 12}
	for i, panel := range p.Panels {
		drawn, err := panel.build(func(label string, thumbnails ...plot.Thumbnailer) {
			if !slices.Contains(listed, label) {
				listed = append(listed, label)
				legend.Add(label, thumbnails...)
			}
		})
		if err != nil {
			return err
		}
		if p.Wide {
			label := &drawn.X.Tick.Label
			label.Rotation, label.XAlign, label.YAlign = math.Pi/4, draw.XRight, draw.YCenter
		}
		drawn.Draw(tiles.At(whole, i%cols, i/cols))
	}
	legend.Draw(draw.Crop(whole, width-legendWidth, 0, 0, 0))
	_, err := canvas.WriteTo(w)
	return err
}

func (panel Panel) build(list func(label string, thumbnails ...plot.Thumbnailer)) (*plot.Plot, error) {
	p, grid := plot.New(), plotter.NewGrid()
	p.Title.Text, p.X.Label.Text, p.Y.Label.Text = panel.Title, panel.X, panel.Y
	grid.Vertical.Color, grid.Horizontal.Color = color.Gray{Y: 225}, color.Gray{Y: 225}
	p.Add(grid)
	for _, s := range panel.Series {
		var xys plotter.XYs
		for i, y := range s.Y {
			if y > 0 && (s.X[i] > 0 || panel.Categories != nil) { // a logarithmic axis has no place for zero
				xys = append(xys, plotter.XY{X: s.X[i], Y: y})
			}
		}
		line, points, err := plotter.NewLinePoints(xys)
		if err != nil {
			return nil, err
		}
		colour := palette[s.Colour%len(palette)]
		line.Color, line.Dashes, line.Width = colour, dashes[s.Dash%len(dashes)], 1.2
		points.Color, points.Shape, points.Radius = colour, shapes[s.Dash%len(shapes)], 3
		p.Add(points)
		if panel.Categories != nil {
			points.Radius = 4
			list(s.Label, points)
			continue
		}
		p.Add(line)
		list(s.Label, line, points)
	}
	logarithmic(&p.Y)
	if panel.Categories == nil {
		logarithmic(&p.X)
	} else {
		p.NominalX(panel.Categories...)
		p.X.Min, p.X.Max = -0.5, float64(len(panel.Categories))-0.5
	}
	return p, nil
}

func logarithmic(axis *plot.Axis) {
	if axis.Min > axis.Max { // no points
		axis.Min, axis.Max = 1, 1
	}
	axis.Min, axis.Max, axis.Scale = axis.Min/1.15, axis.Max*1.15, plot.LogScale{}
	axis.Tick.Marker = plot.TickerFunc(func(low, high float64) (ticks []plot.Tick) {
		for decade := math.Floor(math.Log10(low)); decade <= math.Log10(high); decade++ {
			for digit := 1.0; digit < 10; digit++ {
				tick := plot.Tick{Value: digit * math.Pow(10, decade)}
				if isLabelled(digit, high/low) {
					tick.Label = strconv.FormatFloat(tick.Value, 'g', 3, 64)
					if tick.Value >= 1 {
						tick.Label = Whole(int64(math.Round(tick.Value)))
					}
				}
				ticks = append(ticks, tick)
			}
		}
		return ticks
	})
}

// isLabelled gives a shorter axis more labels. Its span is the ratio of its ends.
func isLabelled(digit, span float64) bool {
	switch {
	case span < 4:
		return true
	case span < 12:
		return digit <= 5 || digit == 7
	case span < 300:
		return digit == 1 || digit == 2 || digit == 5
	}
	return digit == 1
}
