// Sets the blocks of document.py. All text arrives as JSON strings, so none is ever read as markup.
#let doc = json("document.json")
#let look = doc.look
#let draft = "pages" in sys.inputs
#let figures = if not draft { json("figures.json") }

#set document(
  title: doc.title,
  author: doc.author,
  date: if doc.day == none { none } else { datetime(..doc.day) },
)
// Word neither kerns nor joins letters unless asked, and its lines must come out as long as these.
#set text(
  font: look.font, size: 8pt, fill: rgb(look.ink), lang: "en", hyphenate: false, kerning: doc.kerning,
  ligatures: false, top-edge: 0.97em, bottom-edge: (0.97 - look.line) * 1em,
)
#set par(leading: 0pt, spacing: 0pt, linebreaks: "simple")
#set block(spacing: 0pt)
#set page(
  width: look.page.at(0) * 1pt,
  height: look.page.at(1) * 1pt,
  margin: (x: look.margin * 1pt, top: look.top * 1pt, bottom: look.bottom * 1pt),
  header-ascent: 16pt,
  footer-descent: 32pt,
  header: block(width: 100%, inset: (bottom: 2pt), stroke: (bottom: 0.5pt + rgb(look.rule)), {
    text(fill: rgb(look.grey), doc.header)
    h(1fr)
    text(fill: rgb(look.red), weight: "bold", doc.marks)
  }),
  footer: text(fill: rgb(look.grey), {
    doc.footer
    h(1fr)
    context [Page #here().page() of #counter(page).final().first()]
  }),
)

#let styled(name, body) = {
  let style = doc.styles.at(name)
  text(size: style.size * 1pt, fill: rgb(style.colour), weight: if style.bold { 700 } else { 400 }, body)
}
#show heading: it => styled("Heading " + str(it.level), it.body)
#show outline.entry: it => {
  let name = "TOC " + str(it.level)
  block(above: doc.styles.at(name).before * 1pt, inset: (left: (it.level - 1) * 14pt), link(
    it.element.location(),
    styled(name, it.inner()),
  ))
}

// Where a block or a row fell is asked for only when the DOCX is paged.
#let mark(..place) = if draft { [#metadata(place.pos())<place>] }

#let page-of(anchor) = context if anchor == look.last-page { counter(page).final().first() } else {
  link(label(anchor), str(locate(label(anchor)).page()))
}

#let cell(it, before: none) = table.cell(fill: if "shade" in it { rgb(it.shade) }, {
  set text(fill: rgb(it.colour)) if "colour" in it
  set text(weight: 700) if "bold" in it
  before
  it.at("text", default: "")
  if "page_of" in it {
    if "text" in it { " " }
    page-of(it.page_of)
  } else if "text" not in it { hide(".") }
})

// Only text that has grown by being printed as character codes can be too long for a page.
#let endless(text) = text.matches("[U+").len() > 20

#let sides = (l: left, c: center, r: right)

#for (index, it) in doc.blocks.enumerate() {
  if it.at("new_page", default: false) { pagebreak(weak: true) }
  if it.type == "paragraph" {
    let style = doc.styles.at(it.style)
    let body = styled(it.style, it.text)
    if style.level > 0 { body = heading(level: style.level, outlined: style.level < 3, it.text) }
    if it.style == "List Bullet" { body = grid(columns: (14pt, 1fr), styled(it.style, " •"), body) }
    if index == 0 { v(style.before * 1pt) }
    let leads = style.level > 0 or doc.blocks.at(index + 1, default: it).type == "table"
    block(width: 100%, above: style.before * 1pt, breakable: endless(it.text), sticky: leads, {
      mark(index, 0)
      align(if style.centred { center } else { left }, body)
    })
  } else if it.type == "table" {
    set table.cell(breakable: false)
    block(above: look.table-gap * 1pt, breakable: not it.short, styled(it.style, table(
      columns: it.widths.map(width => width * 1pt),
      align: it.align.clusters().map(side => sides.at(side)),
      inset: (x: look.pad.at(0) * 1pt, y: (look.pad.at(1) + 0.25) * 1pt),
      stroke: 0.5pt + rgb(look.rule),
      ..if it.header.len() > 0 { (table.header(..it.header.map(cell)),) },
      ..for (number, row) in it.rows.enumerate() {
        (cell(row.first(), before: mark(index, number)), ..row.slice(1).map(cell))
      },
    )))
  } else if it.type == "figure" {
    let size = (width: it.width * 1pt, height: it.height * 1pt)
    block(width: 100%, above: look.table-gap * 1pt, breakable: endless(it.caption), align(center, {
      mark(index, 0)
      if it.anchor != "" { [#metadata(none)#label(it.anchor)] }
      if draft { block(..size) } else {
        let (file, number) = figures.at(it.file)
        image(file, page: number, ..size, alt: it.caption)
      }
      block(above: doc.styles.Caption.before * 1pt, styled("Caption", it.caption))
    }))
  } else {
    outline(title: none, depth: 2)
  }
}
