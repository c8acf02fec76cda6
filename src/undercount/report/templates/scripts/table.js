// The rows of the table of taxa: which they are, their order, their cells and their export.
const LARGEST_FIRST = ["foldAtLeast", "pointsAtLeast", "share", "seen"];
const PREFIXES = { mean: "", abundance: "abundance_", prevalence: "prevalence_" }; // of the columns of each kind of effect
const UNTESTED = { effect: null, p_value: null, q_value: null, numbers: {}, fold: "not in the page" };
const collator = new Intl.Collator("en", { numeric: true });
const rowsByBlock = new Map();

// JSON has no infinity, so an end that a group without reads leaves open comes as null.
const withOpenEnds = ({ effect, low, high }) => (effect === null ? { effect, low, high } : { effect, low: low ?? -Infinity, high: high ?? Infinity });

const effectIn = (numbers, prefix) => withOpenEnds({ effect: numbers[`${prefix}effect`], low: numbers[`${prefix}low`], high: numbers[`${prefix}high`] });

// The end of the interval that is nearest to no change, so that a wild guess does not sort first.
const atLeast = ({ effect, low, high }) => (effect === null ? null : Math.max(low, 0) + Math.min(high, 0));

// Every taxon of the rank, with its test if the page has that. Its effect is the one that the findings quote.
async function allRows(rank, comparison) {
  const name = `tests-${rank}-${comparison}`;
  if (!rowsByBlock.has(name)) {
    const [taxa, { strata, numbers, ...columns }] = await Promise.all([block(`taxa-${rank}`), block(name)]);
    taxa.text ??= taxa.name.map((own, taxon) => `${own} ${taxa.taxon_id[taxon]} ${taxa.lineage[taxon]}`.toLowerCase());
    const rows = taxa.name.map((own, taxon) => ({ ...UNTESTED, taxon, name: own, id: taxa.taxon_id[taxon], lineage: taxa.lineage[taxon], text: taxa.text[taxon], note: taxa.note[taxon] }));
    for (const [place, taxon] of columns.taxon.entries()) {
      const row = Object.assign(rows[taxon], { place, numbers: {} });
      for (const column in columns) row[column] = columns[column][place];
      for (const column in numbers) row.numbers[column] = numbers[column][place];
      Object.assign(row, effectIn(row.numbers, PREFIXES[row.quoted] ?? ""), { p_value: row.numbers.p_value, q_value: row.numbers.q_value });
      row.foldAtLeast = atLeast(effectIn(row.numbers, row.quoted === "abundance" ? PREFIXES.abundance : ""));
      row.pointsAtLeast = atLeast(effectIn(row.numbers, PREFIXES.prevalence));
    }
    rowsByBlock.set(name, { rows, strata, names: Object.keys(numbers) });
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
  const isKept = significance === "any" || (significance === "0.05" ? row.isSignificant : row.q_value !== null && row.q_value < Number(significance));
  return isKept && (direction === "any" || (direction === "higher" ? row.effect > 0 : row.effect < 0));
}

// `order` is a column, with a minus sign for the largest first. What was not tested comes last either way.
function sorted(rows, order) {
  const [key, sign] = [order.replace("-", ""), order.startsWith("-") ? -1 : 1];
  const valueOf = (row) => row[key] ?? null;
  const inOrder = (first, second) => {
    const [a, b] = [valueOf(first), valueOf(second)];
    if (a === null || b === null) return (a === null) - (b === null);
    return sign * (key === "name" ? collator.compare(a, b) : a - b) || first.place - second.place;
  };
  return rows.toSorted(inOrder);
}

function tableRow(row, headings, onChoose) {
  const name = make("button", { type: "button", className: "link", title: row.id, onclick: () => onChoose(row) }, row.name);
  const small = (text) => text && make("small", {}, text);
  const opposed = row.isOpposed && `but its mean share is ${row.share > row.numbers.fitted_baseline_share ? "higher" : "lower"}`;
  const cells = [
    [name, small(row.lineage.replace(/\b[a-z]__/g, ""))],
    row.note && row.q_value === null ? [row.note] : [row.fold, small(row.foldInterval), small(opposed), small(row.relative)],
    [row.points, small(row.pointsInterval)],
    ...[chance(row.p_value), chance(row.q_value), row.shareText, row.seenText].map((text) => [text]),
  ];
  const line = make("tr", { className: row.isSignificant ? "significant" : "" });
  for (const [place, content] of cells.entries()) {
    line.appendChild(make("td", { className: place === (row.quoted === "prevalence" ? 2 : 1) ? "shows" : "" }, ...content.filter(Boolean))).dataset.label = headings[place];
  }
  return line;
}

// A spreadsheet would run text that starts like a formula.
function csvCell(value) {
  if (typeof value !== "string") return String(value ?? "").replace("Infinity", "inf");
  return `"${value.replace(/^\s*[=+\-@]|^[\t\r]/, "'$&").replaceAll('"', '""')}"`;
}

// These taxa in every comparison, under the names and in the units of the file of tests.
async function csvOf(rank, chosen) {
  const all = await Promise.all(study.comparisons.map((_, comparison) => allRows(rank, comparison)));
  const numberOf = ({ numbers }, name) => {
    const [, prefix, end] = name.match(/^(.*)(low|high)$/) ?? [];
    return end ? effectIn(numbers, prefix)[end] : numbers[name];
  };
  const body = all.flatMap(({ rows, names }, comparison) => {
    const held = chosen.map(({ taxon }) => rows[taxon]).filter((row) => row.place !== undefined);
    return held.map((row) => [row.id, study.comparisons[comparison].name, row.name, row.lineage, row.reading, ...names.map((name) => numberOf(row, name))]);
  });
  const header = ["taxon_id", "term", "name", "lineage", "reading", ...all[0].names];
  return `\ufeff${[header, ...body].map((cells) => cells.map(csvCell).join(",")).join("\r\n")}\r\n`;
}
