// The sample that is pointed at or chosen: its card, and which others light up with it.
const card = byId("card");
const finder = byId("find-sample");
const placeOfSample = new Map(samples.ids.map((id, sample) => [id, sample]));
let pointed = null;

function litSample() {
  return pointed ?? placeOfSample.get(state.get("sample")) ?? null;
}

function othersOfSubject(sample) {
  const subject = samples.subjects?.[sample] ?? null;
  return subject === null ? [] : tested.filter((other) => other !== sample && samples.subjects[other] === subject);
}

// `across` is where the pointer is, which the card keeps away from.
function point(sample, across = 0) {
  if (sample === pointed) return;
  pointed = sample;
  if (sample !== null) card.classList.toggle("left", across > innerWidth / 2);
  showSample();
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
}

// A whole id, or else a subject, or else a part of an id.
function sampleCalled(text) {
  const wanted = text.trim().toLowerCase();
  const places = [
    placeOfSample.get(text) ?? -1,
    samples.ids.findIndex((id) => id.toLowerCase() === wanted),
    samples.subjects?.findIndex((subject) => subject?.toLowerCase() === wanted) ?? -1,
    samples.ids.findIndex((id) => id.toLowerCase().includes(wanted)),
  ];
  return places.find((place) => place >= 0) ?? null;
}

finder.addEventListener("focus", () => finder.list.append(...samples.ids.map((id) => new Option(id))), { once: true });
finder.addEventListener("input", () => {
  const sample = finder.value.trim() ? sampleCalled(finder.value) : null;
  finder.setCustomValidity(sample === null && finder.value.trim() ? "No sample or subject has that name." : "");
  finder.reportValidity();
  keep(sample);
});
addEventListener("keydown", (event) => event.key === "Escape" && keep(null));
onUpdate(showSample);
