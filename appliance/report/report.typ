// Sets the blocks of document.py. All text arrives as JSON strings, so none is ever read as markup.
#let doc = json("document.json")
#let look = doc.look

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

// Such as "iii", "12" or "C-1".
#let page-label(page) = {
  let part = query(<part>).filter(it => it.location().page() <= page).last()
  if part.value.roman { numbering("i", page) } else {
    part.value.prefix + str(page - part.location().page() + 1)
  }
}

#set par(leading: 0pt, spacing: 0pt, linebreaks: "simple")
#set block(spacing: 0pt)
#set page(
  width: look.page.at(0) * 1pt,
  height: look.page.at(1) * 1pt,
  margin: (x: look.margin * 1pt, top: look.top * 1pt, bottom: look.bottom * 1pt),
  header-ascent: 16pt,
  footer-descent: 32pt,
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
    styled(name, {
      it.body()
      [ #box(width: 1fr, it.fill) ]
      context page-label(it.element.location().page())
    }),
  ))
}

#let mark(..place) = [#metadata(place.pos())<place>]

#let page-of(anchor) = context if anchor == look.last-page { counter(page).final().first() } else {
  link(label(anchor), page-label(locate(label(anchor)).page()))
}

#let frame(it) = (
  colspan: it.at("span", default: 1),
  fill: if "shade" in it { rgb(it.shade) },
  ..if "open" in it { (stroke: ((it.open): none)) },
)

#let cell(it, before: none, room: 0) = table.cell(..frame(it), {
  if room > 0 { v(room * 1pt) }
  set text(fill: rgb(it.colour)) if "colour" in it
  set text(weight: 700) if "bold" in it
  before
  if "label" in it { text(fill: rgb(look.grey), weight: 400, it.label) + linebreak() }
  it.at("text", default: "")
  if "page_of" in it {
    if "text" in it { " " }
    page-of(it.page_of)
  } else if "text" not in it { hide(".") }
})

// Only text that has grown by being printed as character codes can be too long for a page.
#let endless(text) = text.matches("[U+").len() > 20

#let sides = (l: left, c: center, r: right)

#let set-blocks(first, end) = for index in range(first, end) {
  let it = doc.blocks.at(index)
  if it.at("new_page", default: false) { pagebreak(weak: true) }
  if it.type == "part" {
    pagebreak(weak: true)
    [#metadata(it)<part>]
  } else if it.type == "paragraph" {
    let style = doc.styles.at(it.style)
    let body = styled(it.style, it.text)
    if style.level > 0 { body = heading(level: style.level, outlined: style.level < 3, it.text) }
    if it.style == "List Bullet" { body = grid(columns: (14pt, 1fr), styled(it.style, " •"), body) }
    if index == 0 { v(style.before * 1pt) }
    let next = doc.blocks.at(index + 1, default: it)
    let leads = style.level > 0 or next.type == "table" or next.at("style", default: "") == "Table Caption"
    block(width: 100%, above: style.before * 1pt, breakable: endless(it.text), sticky: leads, {
      mark(index, 0)
      align(if style.centred { center } else { left }, body)
    })
  } else if it.type == "table" and it.apart {
    block(height: 1pt, mark(index, 0))
  } else if it.type == "table" {
    set table.cell(breakable: false)
    block(above: look.table-gap * 1pt, breakable: not it.short, styled(it.style, table(
      columns: it.widths.map(width => width * 1pt),
      align: it.align.clusters().map(side => sides.at(side)),
      inset: (x: look.pad.at(0) * 1pt, y: (look.pad.at(1) + 0.25) * 1pt),
      stroke: 0.5pt + rgb(look.rule),
      ..if it.header.len() > 0 { (table.header(..it.header.map(cell)),) },
      ..for (number, row) in it.rows.enumerate() {
        let first = cell(row.first(), before: mark(index, number), room: it.room)
        (first, ..row.slice(1).map(cell.with(room: it.room)))
      },
    )))
  } else if it.type == "figure" {
    let size = (width: it.width * 1pt, height: it.height * 1pt)
    block(width: 100%, above: look.table-gap * 1pt, breakable: endless(it.caption), align(center, {
      block(..size, place(top, {
        mark(index, 0)
        if it.anchor != "" { [#metadata(none)#label(it.anchor)] }
      }))
      if it.caption != "" { block(above: doc.styles.Caption.before * 1pt, styled("Caption", it.caption)) }
    }))
  } else {
    outline(title: none, depth: 2)
  }
}

// What comes before the first part has no header or footer.
#let first-part = (..doc.blocks, (type: "part")).position(it => it.type == "part")
#set-blocks(0, first-part)
#if first-part < doc.blocks.len() {
  set page(
    header: block(width: 100%, inset: (bottom: 2pt), stroke: (bottom: 0.5pt + rgb(look.rule)), {
      text(fill: rgb(look.grey), doc.header)
      h(1fr)
      text(fill: rgb(look.red), weight: "bold", doc.marks)
    }),
    footer: text(fill: rgb(look.grey), {
      doc.footer
      h(1fr)
      context { "Page " + page-label(here().page()) }
    }),
  )
  set-blocks(first-part, doc.blocks.len())
}
