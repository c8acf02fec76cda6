// The section of the taxa: its menus, its table, and the figures of the taxon that is chosen.
const [FIRST_ROWS, MORE_ROWS, DRAWN_ROWS] = [25, 200, 10];
const [table, search, taxonControls] = ["taxa", "search", "taxon-controls"].map(byId);
const headings = [...table.tHead.rows[0].cells];
const clears = ["taxon", "rows"];
const rankOf = menu(taxonControls, "rank", "Rank", study.ranks.map(({ name, title }) => [name, title]), undefined, clears);
const nameOfComparison = menu(taxonControls, "comparison", "Comparison", study.comparisons.map(({ name, title }) => [name, title]), () => study.leading, ["rows"]);
const significanceOf = menu(taxonControls, "q", "Significance", [["any", "Any"], ["0.1", "q < 0.1"], ["0.05", "q < 0.05"], ["0.01", "q < 0.01"]], undefined, clears);
const directionOf = menu(taxonControls, "direction", "Direction", [["any", "Any"], ["higher", "Higher"], ["lower", "Lower"]], undefined, clears);
const comparisonOf = () => study.comparisons.find(({ name }) => name === nameOfComparison());
const taxonLayoutOf = menu(byId("chosen").querySelector(".controls"), "taxon-by", "Arrange by", LAYOUTS, () => comparisonOf().by);
const listed = { key: null, rows: [], row: null, strata: null };

function chooseTaxon(row) {
  choose({ taxon: row.id }, true).then(() => goTo("chosen"));
}

async function updateTaxa() {
  const [rank, comparison] = [rankOf(), study.comparisons.indexOf(comparisonOf())];
  const [words, order, most] = [state.get("search") ?? "", state.get("sort") ?? "q_value", Number(state.get("rows")) || FIRST_ROWS];
  const key = JSON.stringify([rank, comparison, words, order, most, significanceOf(), directionOf(), state.get("taxon")]);
  if (search.value !== words) search.value = words;
  if (key === listed.key) return;
  const { rows, strata } = await allRows(rank, comparison);
  const matches = matching(rows, words);
  const found = sorted(matches.filter((row) => passes(row, significanceOf(), directionOf())), order);
  const row = rows.find(({ id }) => id === state.get("taxon")) ?? found[0] ?? null;
  const shares = row === listed.row ? chosenTaxon.shares : row && (await sharesOf(rank, row.taxon));
  Object.assign(listed, { key, rows: found, row, strata });
  Object.assign(chosenTaxon, { name: row?.name ?? "", shares });
  for (const part of document.querySelectorAll("[data-rank]")) part.hidden = part.dataset.rank !== rank;
  for (const part of document.querySelectorAll("[data-comparison]")) part.hidden = Number(part.dataset.comparison) !== comparison;
  showTable(found, most, order);
  if (matches.length && !found.length) offerHidden(matches.length);
  showChosen(row);
  await offerOtherRank(rank, comparison, words);
}

function showTable(found, most, order) {
  const names = headings.map((heading) => heading.textContent);
  const lines = found.slice(0, most).map((row) => Object.assign(tableRow(row, names, chooseTaxon), { ariaCurrent: String(row === listed.row) }));
  table.tBodies[0].replaceChildren(...lines);
  byId("count").textContent = found.length ? `${lines.length.toLocaleString("en")} of ${found.length.toLocaleString("en")} shown.` : "Nothing matches.";
  byId("export").textContent = `Export ${found.length === 1 ? "this one" : `these ${found.length.toLocaleString("en")}`}${study.comparisons.length > 1 ? " in all comparisons" : ""}`;
  byId("export").hidden = !found.length;
  byId("more").hidden = lines.length === found.length;
  for (const heading of headings) heading.ariaSort = { [heading.dataset.key]: "ascending", [`-${heading.dataset.key}`]: "descending" }[order] ?? "none";
}

function showChosen(row) {
  byId("chosen-name").textContent = row?.name ?? "No taxon is chosen";
  const changes = ["fold", "points"].filter((kind) => row?.[kind]).map((kind) => `${kind === "fold" ? study.abundanceTitle : "Prevalence"} is ${row[kind]} (95% CI ${row[`${kind}Interval`]}).`);
  const test = row?.q_value == null ? "" : [...changes, `q = ${chance(row.q_value)}.`].join(" ");
  const plain = row?.q_value != null && row.shareText && `${study.meanTitle} ${row.shareText}; seen in ${row.seenText} of the samples. ${row.relative ?? ""}`;
  const parts = row ? [row.note, `${test} ${plain || ""}`, row.lineage, row.id === row.name ? "" : `Id: ${row.id}`] : [];
  byId("chosen-facts").replaceChildren(...parts.filter(Boolean).flatMap((part) => [part, make("br")]));
}

function offerHidden(number) {
  const onclick = () => choose({ q: null, direction: null }, true);
  const text = `The filters hide ${number === 1 ? "the one match" : `all ${number.toLocaleString("en")} matches`}. `;
  byId("count").replaceChildren(text, make("button", { type: "button", className: "link", onclick }, "Clear the filters"));
}

async function offerOtherRank(rank, comparison, words) {
  const other = study.ranks.find(({ name }) => name !== rank);
  const number = other && words.trim() ? matching((await allRows(other.name, comparison)).rows, words).length : 0;
  const onclick = () => choose({ rank: other.name, taxon: null }, true);
  if (number) byId("count").append(" ", make("button", { type: "button", className: "link", onclick }, `${other.title} that match: ${number.toLocaleString("en")}`));
}

// Each row has a name, an effect from low to high, and whether it is significant.
function effectsPanel(width, title, rows, isPrevalence) {
  const [names, middle, low, high, is_filled, texts] = ["name", "effect", "low", "high", "isSignificant", isPrevalence ? "points" : "fold"].map((key) => rows.map((row) => row[key]));
  const axis = isPrevalence ? { label: "Prevalence, points", scale: "points", mark: 0 } : { label: "Abundance, fold", scale: "ratio", mark: 0 };
  return { title, ...intervalsPanel({ names, middle, low, high, is_filled, axis, texts: texts.map((text, row) => text ?? names[row]) }, { width }) };
}

function effectsFigure(width, found, isPrevalence) {
  const rows = found.slice(0, DRAWN_ROWS).filter((row) => row.effect !== null && (row.quoted === "prevalence") === isPrevalence);
  const title = isPrevalence ? "Changes in prevalence" : "Changes in abundance";
  return rows.length ? { ...effectsPanel(width, title, rows, isPrevalence), about: comparisonOf().title, onClick: (place) => chooseTaxon(rows[place]) } : null;
}

function forestFigure(width, row, strata) {
  if (row?.effect == null || !strata?.effect[row.place]) return { title: "Only the first term's changes of a known size are split in this way." };
  const lineOf = (of) => withOpenEnds({ effect: of("effect"), low: of("low"), high: of("high") });
  const rows = study.subsets.map((name, subset) => {
    const { effect, low, high } = lineOf((part) => strata[part][row.place][subset]);
    return { name: effect === null ? `${name}: no estimate` : name, effect, low, high };
  });
  const [reading, pooled] = [strata.reading[row.place], strata.pooled?.name[row.place]];
  rows.push({ ...(reading === row.quoted && row), ...effectIn(row.numbers, PREFIXES[reading] ?? ""), name: "All" });
  if (pooled) rows.push({ ...lineOf((part) => strata.pooled[part][row.place]), name: pooled });
  return effectsPanel(width, row.name, rows.map((own) => ({ ...own, isSignificant: own.low * own.high > 0 })), reading === "prevalence");
}

onUpdate(updateTaxa);
const CHOSEN = { kind: "Dots", values: null, axis: study.taxonAxis };
panelIn(byId("chosen"), () => CHOSEN, { by: taxonLayoutOf }).header.firstChild.hidden = true;
keyIn(byId("chosen"), () => layouts.get(taxonLayoutOf()).key);
for (const isPrevalence of [false, true]) figure(byId("effects"), () => [listed.rows, isPrevalence], effectsFigure);
if (study.subsets) figure(byId("forest"), () => [listed.row, listed.strata], forestFigure);

for (const heading of headings) {
  const key = heading.dataset.key;
  const [usual, reversed] = LARGEST_FIRST.includes(key) ? [`-${key}`, key] : [key, `-${key}`];
  heading.addEventListener("click", () => choose({ sort: (state.get("sort") ?? "q_value") === usual ? reversed : usual }));
}
search.addEventListener("input", () => choose({ search: search.value, taxon: null, rows: null }));
byId("more").addEventListener("click", () => choose({ rows: table.tBodies[0].rows.length + MORE_ROWS }));
byId("export").addEventListener("click", async () => download(`${rankOf()}_tests_shown.csv`, await csvOf(rankOf(), listed.rows), "text/csv"));
