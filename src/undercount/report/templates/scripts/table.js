// The rows of the table of taxa: which they are, their order, their cells and their export.
const COLUMNS = ["reading", "isSignificant", "isOpposed", "effect", "low", "high", "p", "q", "share", "seen", "change", "interval", "shareText", "seenText"];
const LARGEST_FIRST = ["effect", "low", "share", "seen"];
const UNTESTED = { effect: null, low: null, high: null, p: null, q: null, share: [null], seen: [null], reading: "", change: "not in the page" };
const collator = new Intl.Collator("en", { numeric: true });
const rowsByBlock = new Map();

// JSON has no infinity, so an end that a group without reads leaves open comes as null.
const withOpenEnds = ({ effect, low, high }) => (effect === null ? { effect, low, high } : { effect, low: low ?? -Infinity, high: high ?? Infinity });

// Every taxon of the rank, with its test if the page has that.
async function allRows(rank, comparison) {
  const name = `tests-${rank}-${comparison}`;
  if (!rowsByBlock.has(name)) {
    const [taxa, tests] = await Promise.all([block(`taxa-${rank}`), block(name)]);
    taxa.text ??= taxa.name.map((own, taxon) => `${own} ${taxa.taxon_id[taxon]} ${taxa.lineage[taxon]}`.toLowerCase());
    const rows = taxa.name.map((own, taxon) => ({ ...UNTESTED, taxon, name: own, id: taxa.taxon_id[taxon], lineage: taxa.lineage[taxon], text: taxa.text[taxon], verdict: taxa.verdict[taxon] }));
    for (const [place, taxon] of tests.taxon.entries()) {
      for (const column of COLUMNS) rows[taxon][column] = tests[column][place];
      Object.assign(rows[taxon], withOpenEnds(rows[taxon]), { place });
    }
    rowsByBlock.set(name, { rows, strata: tests.strata });
  }
  return rowsByBlock.get(name);
}

// A whole id finds that taxon alone. Otherwise every word must be there, however a lineage is spaced.
function matching(rows, search) {
  const exact = rows.filter((row) => row.id === search.trim());
  const words = search.toLowerCase().split(/[\s;|]+/);
  return exact.length && /\d|.{30}/.test(search) ? exact : rows.filter((row) => words.every((word) => row.text.includes(word)));
}

function passes(row, significance, direction) {
  const isKept = significance === "any" || (significance === "0.05" ? row.isSignificant : row.q !== null && row.q < Number(significance));
  return isKept && (direction === "any" || (direction === "higher" ? row.effect > 0 : row.effect < 0));
}

// `order` is a column, with a minus sign for the largest first. What was not tested comes last either way.
function sorted(rows, order) {
  const [key, sign] = [order.replace("-", ""), order.startsWith("-") ? -1 : 1];
  const valueOf = (row) => (Array.isArray(row[key]) ? row[key][0] : (row[key] ?? null));
  const inOrder = (first, second) => {
    const [a, b] = [valueOf(first), valueOf(second)];
    if (a === null || b === null) return (a === null) - (b === null);
    return sign * (key === "name" ? collator.compare(a, b) : a - b) || first.place - second.place;
  };
  return rows.toSorted(inOrder);
}

function tableRow(row, headings, onChoose) {
  const name = make("button", { type: "button", className: "link", title: row.id, onclick: () => onChoose(row) }, row.name);
  const opposed = row.isOpposed ? [make("small", {}, `but its mean share is ${row.effect > 0 ? "lower" : "higher"}`)] : [];
  const cells = [[name, make("small", {}, row.lineage.replace(/\b[a-z]__/g, ""))], [row.change, ...opposed], [row.interval], [chance(row.p)], [chance(row.q)], [row.shareText], [row.seenText]];
  const line = make("tr", { className: row.isSignificant ? "significant" : "" });
  for (const [place, content] of cells.entries()) {
    line.appendChild(make("td", {}, ...content.filter(Boolean))).dataset.label = headings[place];
  }
  return line;
}

// A spreadsheet would run text that starts like a formula.
function csvCell(value) {
  if (typeof value !== "string") return value ?? "";
  return `"${value.replace(/^\s*[=+\-@]|^[\t\r]/, "'$&").replaceAll('"', '""')}"`;
}

function csvOf(rows, comparison) {
  const sides = (name) => comparison.sides?.map((side) => `${name} (${side})`) ?? [name];
  const padded = (values) => sides("").map((_, side) => values[side]);
  const header = ["taxon_id", "name", "lineage", "term", "change", "reading", "effect", "low", "high", "p_value", "q_value", ...sides("mean_share"), ...sides("prevalence")];
  const body = rows.map((row) => [row.id, row.name, row.lineage, comparison.name, row.change, row.reading, row.effect, row.low, row.high, row.p, row.q, ...padded(row.share), ...padded(row.seen)]);
  return `\ufeff${[header, ...body].map((cells) => cells.map(csvCell).join(",")).join("\r\n")}\r\n`;
}
