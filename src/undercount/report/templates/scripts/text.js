// Users' text enters the page only as text nodes, and Plotly only through `label`.
const CHARACTER = 6.8; // pixels across, in a figure
const LINE = 15;

function byId(id) {
  return document.getElementById(id);
}

function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

// Nothing is cut, so that no two names come out alike.
function wrapped(text, pixels) {
  const most = Math.max(Math.floor(pixels / CHARACTER), 6);
  const lines = [[]];
  for (const word of String(text).match(/\(n = [\d,]+\)|[^\s_/-]*[\s_/-]|[^\s_/-]+/gu) ?? []) {
    const letters = [...word];
    if (lines.at(-1).length && lines.at(-1).length + [...word.trimEnd()].length > most) lines.push([]);
    while (letters.length > most + 1) lines.splice(-1, 0, letters.splice(0, most));
    lines.at(-1).push(...letters);
  }
  return lines.map((line) => line.join("").trim());
}

// Plotly reads a few tags and entities in its text, takes $...$ for mathematics, and fills in %{...}.
function label(text, pixels = Infinity) {
  const entities = { "&": "&amp;", "<": "&lt;", ">": "&gt;", "$": "&#36;", "%{": "%&#123;" };
  return wrapped(text, pixels)
    .map((line) => line.replace(/[&<>$]|%\{/g, (found) => entities[found]))
    .join("<br>");
}

function heightOf(texts, pixels) {
  return LINE * Math.max(1, ...texts.map((text) => wrapped(text, pixels).length));
}

function plainNumber(number) {
  return number.toLocaleString("en", { maximumSignificantDigits: 3 });
}

// Rounding must not carry a value across 0.05.
function chance(p) {
  if (p === null) return "";
  if (p < 0.001) return p.toExponential(0);
  return String(Number(p.toPrecision(p.toPrecision(2) === "0.050" ? 4 : 2)));
}

function mean(values) {
  return values.reduce((sum, value) => sum + value, 0) / values.length;
}

function extent(values) {
  return values.reduce(([low, high], value) => [Math.min(low, value), Math.max(high, value)], [Infinity, -Infinity]);
}

// Lists of the items that share a key, in the order of the keys' first appearance.
function grouped(items, keyOf) {
  const groups = new Map();
  for (const item of items) (groups.get(keyOf(item)) ?? groups.set(keyOf(item), []).get(keyOf(item))).push(item);
  return [...groups.values()];
}

function download(name, content, type) {
  const link = make("a", { download: name, href: URL.createObjectURL(new Blob([content], { type })) });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}
