// Screens describe themselves afresh five times a second, and `patch` changes only what differs, so
// focus, scrolling and half-typed text survive. Strings only ever become text nodes, never markup.

const SVG = "http://www.w3.org/2000/svg";
const NOT_ATTRIBUTES = new Set(["key", "mount", "update", "value"]);

class Tag {
  constructor(name, props, children) {
    Object.assign(this, { name, props, children });
  }
}

/** h("div.card.wide", {props}?, ...children). `mount(element)` hands an element's inside to other code,
 *  and may return what to do when it goes; `update(element)` runs at each later patch. */
export function h(spec, ...children) {
  const [name, ...classes] = spec.split(".");
  const props = children[0]?.constructor === Object ? children.shift() : {};
  const all = [...classes, props.class].filter(Boolean).join(" ");
  return new Tag(name, { ...props, class: all || null }, children);
}

/** Each child is named by its key, or else by its place among the nested arrays, empty places included. */
function named(children, path = "", found = new Map()) {
  children.forEach((child, index) => {
    const place = `${path}${index}.`;
    if (Array.isArray(child)) named(child, place, found);
    else if (child instanceof Tag)
      found.set(`${child.name} ${child.props.key ?? child.props.id ?? place}`, child);
    else if (child || child === 0) found.set(place, String(child));
  });
  return found;
}

export function patch(parent, children) {
  const wanted = named(children);
  const old = parent.kept ?? new Map();
  for (const [name, node] of old) if (!wanted.has(name)) discard(node);
  parent.kept = new Map();
  let next = parent.firstChild;
  for (const [name, child] of wanted) {
    const node = old.get(name) ?? create(parent, child);
    parent.kept.set(name, node);
    if (node === next) next = node.nextSibling;
    else parent.insertBefore(node, next);
    if (child instanceof Tag) fill(node, child, !old.has(name));
    else if (node.data !== child) node.data = child;
  }
}

function create(parent, child) {
  if (!(child instanceof Tag)) return document.createTextNode(child);
  const inSvg = child.name === "svg" || parent.namespaceURI === SVG;
  return inSvg ? document.createElementNS(SVG, child.name) : document.createElement(child.name);
}

function discard(node) {
  const release = (one) => {
    one.unmount?.();
    one.kept?.forEach(release);
  };
  release(node);
  node.remove();
}

function fill(node, { props, children }, fresh) {
  const before = node.given ?? {};
  node.given = props;
  for (const name of Object.keys({ ...before, ...props })) {
    const value = props[name];
    if (NOT_ATTRIBUTES.has(name) || value === before[name]) continue;
    if (name.startsWith("on")) node[name] = value;
    else if (name === "style") Object.assign(node.style, value);
    else if (value == null || value === false) node.removeAttribute(name);
    else node.setAttribute(name, value === true ? "" : value);
  }
  if (children.length || node.kept) patch(node, children);
  if ("value" in props && node.value !== props.value) node.value = props.value;
  if (fresh) node.unmount = props.mount?.(node);
  else props.update?.(node);
}
