// The table of all taxa. Users' text enters it only as textContent.
const { ranks, comparisons, lineages, clear } = JSON.parse(document.getElementById("data").textContent);
const [table, search, comparison, rank, count, more] = ["taxa", "search", "comparison", "rank", "count", "more"].map(
  (id) => document.getElementById(id),
);
const READINGS = ["", "prevalence", "mean"];
const FIRST_ROWS = 25;
const MORE_ROWS = 200;
const LARGEST_FIRST = ["effect", "low", "prevalence", "share"];
const collator = new Intl.Collator("en", { numeric: true });
let order = { key: "p", sign: 1 };
let shown = FIRST_ROWS;

function rows() {
  const { taxa, tests } = ranks[rank.selectedIndex];
  const words = search.value.toLowerCase().split(/\s+/);
  return tests[comparison.selectedIndex]
    .map(([taxon, effect, low, high, p, q, code]) => {
      const [name, id, lineage, prevalence, share] = taxa[taxon];
      return { name, id, lineage: lineages[lineage], prevalence, share, effect, low, high, p, q, reading: READINGS[code] };
    })
    .filter((row) => {
      const text = `${row.name} ${row.id} ${row.lineage}`.toLowerCase();
      return words.every((word) => text.includes(word));
    })
    .sort(inOrder);
}

// What was not tested comes last, whichever way the rest run.
function inOrder(first, second) {
  const [a, b] = [first[order.key], second[order.key]];
  if (a === null || b === null) return (a === null) - (b === null);
  return order.sign * (order.key === "name" ? collator.compare(a, b) : a - b);
}

function rounded(number) {
  return number.toLocaleString("en", { maximumSignificantDigits: 2 });
}

function fold(log) {
  if (log === null) return "";
  if (Math.abs(log) < Math.log(1.5)) return `${log < 0 ? "" : "+"}${rounded(100 * Math.expm1(log))}%`;
  const times = Math.exp(Math.min(Math.abs(log), 700));
  const amount = times < 10 ? times.toFixed(1) : times < 1e6 ? rounded(times) : times.toExponential(0);
  return `${amount}x ${log > 0 ? "higher" : "lower"}`;
}

function points(difference) {
  return difference === null ? "" : `${difference < 0 ? "" : "+"}${rounded(100 * difference)} points`;
}

function chance(p) {
  if (p === null) return "";
  return p < 0.001 ? p.toExponential(0) : rounded(p);
}

function drawn(row) {
  const line = document.createElement("tr");
  const size = row.reading === "prevalence" ? points : fold;
  const change = `${row.reading} ${size(row.effect)}`.trim();
  const interval = row.low === null || row.high === null ? "" : `${size(row.low)} to ${size(row.high)}`;
  const shares = [row.prevalence, row.share].map((share) => `${rounded(100 * share)}%`);
  for (const text of [row.name, change, interval, chance(row.p), chance(row.q), ...shares]) {
    line.insertCell().textContent = text;
  }
  line.cells[0].appendChild(document.createElement("small")).textContent = row.lineage;
  line.cells[0].title = row.id;
  line.classList.toggle("clear", row.q !== null && row.q < clear);
  return line;
}

function draw(most) {
  const found = rows();
  shown = Math.min(most, found.length);
  table.tBodies[0].replaceChildren(...found.slice(0, shown).map(drawn));
  count.textContent = found.length ? `${shown} of ${found.length.toLocaleString("en")} shown.` : "Nothing matches.";
  more.hidden = shown === found.length;
  for (const heading of table.tHead.rows[0].cells) {
    const direction = order.sign > 0 ? "ascending" : "descending";
    heading.setAttribute("aria-sort", heading.dataset.key === order.key ? direction : "none");
  }
}

for (const heading of table.tHead.rows[0].cells) {
  heading.addEventListener("click", () => {
    const key = heading.dataset.key;
    order = { key, sign: key === order.key ? -order.sign : LARGEST_FIRST.includes(key) ? -1 : 1 };
    draw(Math.max(shown, FIRST_ROWS));
  });
}
for (const words of comparisons) comparison.add(new Option(words));
for (const { name } of ranks) rank.add(new Option(name));
rank.hidden = ranks.length === 1;
for (const control of [search, comparison, rank]) control.addEventListener("input", () => draw(FIRST_ROWS));
more.addEventListener("click", () => draw(shown + MORE_ROWS));
draw(FIRST_ROWS);
