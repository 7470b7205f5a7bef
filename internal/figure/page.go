package figure

import (
	"bytes"
	_ "embed"
	"html/template"
	"io"

	"trimap/internal/store"
)

//go:embed page.html
var pageSource string

var pageTemplate = template.Must(template.New("page").Parse(pageSource))

// Page is a self-contained HTML page, built from top to bottom. Every string
// given to it is shown as text, never read as markup.
type Page struct {
	Title  string
	blocks []block
	err    error
}

type block struct {
	Kind, Text string
	Header     []string
	Rows       [][]string
	SVG        template.HTML
}

// Heading starts a section.
func (p *Page) Heading(text string) { p.blocks = append(p.blocks, block{Kind: "heading", Text: text}) }

// Text adds a paragraph.
func (p *Page) Text(text string) { p.blocks = append(p.blocks, block{Kind: "text", Text: text}) }

// Warning adds a paragraph that stands out.
func (p *Page) Warning(text string) { p.blocks = append(p.blocks, block{Kind: "warning", Text: text}) }

// Code adds preformatted text.
func (p *Page) Code(text string) { p.blocks = append(p.blocks, block{Kind: "code", Text: text}) }

// Table adds a table. The header may be nil.
func (p *Page) Table(header []string, rows [][]string) {
	p.blocks = append(p.blocks, block{Kind: "table", Header: header, Rows: rows})
}

// Figure adds a figure, inline, above its caption.
func (p *Page) Figure(f Figure, caption string) {
	var svg bytes.Buffer
	if err := f.WriteSVG(&svg); err != nil {
		p.err = err
	}
	// vgsvg has escaped the labels.
	p.blocks = append(p.blocks, block{Kind: "figure", Text: caption, SVG: template.HTML(svg.String())})
}

// Write writes the page.
func (p *Page) Write(w io.Writer) error {
	if p.err != nil {
		return p.err
	}
	return pageTemplate.Execute(w, map[string]any{"Title": p.Title, "Blocks": p.blocks})
}

// Save writes the page to a file, whole or not at all.
func (p *Page) Save(path string) error { return store.WriteFile(path, p.Write) }
