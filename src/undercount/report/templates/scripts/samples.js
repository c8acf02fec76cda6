// The sample that is pointed at or chosen: its card, and which others light up with it.
const card = byId("card");
const finder = byId("find-sample");
const placeOfSample = new Map(samples.ids.map((id, sample) => [id, sample]));
let [pointed, pointedPlot] = [null, null];

function litSample() {
  return pointed ?? placeOfSample.get(state.get("sample")) ?? null;
}

function othersOfSubject(sample) {
  const subject = samples.subjects?.[sample] ?? null;
  return subject === null ? [] : tested.filter((other) => other !== sample && samples.subjects[other] === subject);
}

function point(sample, plot = null) {
  if (sample === pointed) return;
  [pointed, pointedPlot] = [sample, plot ?? pointedPlot];
  showSample();
}

// The corner in which the card covers least: above all not the dot that was pointed at, nor the box that is typed in.
function placeCard() {
  const rings = [...document.querySelectorAll(".ring.own")].map((ring) => [ring, pointedPlot?.contains(ring) ? 100 : 1]);
  const boxes = [...rings, [finder, 10]].map(([part, weight]) => [part.getBoundingClientRect(), weight]);
  const put = (corner) => ["left", "top"].forEach((side) => card.classList.toggle(side, corner.includes(side)));
  const covered = (corner) => {
    put(corner);
    const own = card.getBoundingClientRect();
    return boxes.reduce((sum, [box, weight]) => sum + weight * (box.right > own.left && box.left < own.right && box.bottom > own.top && box.top < own.bottom), 0);
  };
  const corners = ["", "left", "top", "top left"];
  const costs = corners.map(covered);
  put(corners[costs.indexOf(Math.min(...costs))]);
}

function keep(sample) {
  pointed = null;
  choose({ sample: sample === null ? null : samples.ids[sample] });
}

function pairs(entries) {
  const known = entries.filter(([, text]) => text !== null);
  return make("dl", {}, ...known.flatMap(([name, text]) => [make("dt", {}, name), make("dd", {}, text)]));
}

function showSample() {
  figures.forEach(light);
  const sample = litSample();
  card.hidden = sample === null;
  if (card.hidden) return;
  const others = othersOfSubject(sample).length;
  card.classList.toggle("passing", pointed !== null);
  card.replaceChildren(
    make("button", { type: "button", hidden: pointed !== null, onclick: () => keep(null) }, "Close"),
    make("h3", {}, samples.ids[sample]),
    make("p", {}, `${samples.depth[sample].toLocaleString("en")} reads.`, others ? ` Small rings mark its subject's other samples (${others}).` : ""),
    ...samples.warnings[sample].map((warning) => make("p", { className: "caveat" }, `${warning}.`)),
    make("strong", {}, "Main taxa"),
    pairs(samples.main[sample].map(([name, share]) => [share, name])),
    make("strong", {}, "Metadata and results"),
    pairs(samples.facts.map(([name, texts]) => [name, texts[sample]])),
  );
  placeCard();
}

// A whole id, or else a subject. A part of an id could be that of a sample that is not there.
function sampleCalled(text) {
  const wanted = text.trim().toLowerCase();
  const places = [
    placeOfSample.get(text.trim()) ?? -1,
    samples.ids.findIndex((id) => id.toLowerCase() === wanted),
    samples.subjects?.findIndex((subject) => subject?.toLowerCase() === wanted) ?? -1,
  ];
  return places.find((place) => place >= 0) ?? null;
}

finder.addEventListener("focus", () => finder.list.append(...samples.ids.map((id) => new Option(id))), { once: true });
finder.addEventListener("input", () => {
  const sample = finder.value.trim() ? sampleCalled(finder.value) : null;
  byId("no-sample").textContent = sample === null && finder.value.trim() ? "No sample or subject has that name." : "";
  keep(sample);
});
addEventListener("keydown", (event) => event.key === "Escape" && keep(null));
onUpdate(showSample);
