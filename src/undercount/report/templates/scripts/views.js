// Any figure of a result, with the menus that its kind of panel allows. A glance has none.
const KINDS = { Dots: dotsPanel, Scatter: scatterPanel, Curves: curvesPanel, Bars: barsPanel, Intervals: intervalsPanel, Graph: graphPanel, HeatMap: heatMapPanel };
const [GLANCE, PANEL, MAP] = [210, 290, 480]; // heights, before a legend
const MOST_JOINED = 200; // samples, beyond which a map joins visits only if asked
const LAYOUTS = [...layouts.keys()].map((title) => [title, title]);
const chosenTaxon = { name: "", shares: null }; // which taxa.js keeps

function keyIn(parent, textOf) {
  const line = parent.appendChild(make("p", { className: "aside" }));
  onUpdate(() => (line.textContent = textOf()));
}

// `choices` has a function for each menu, which tells what is chosen in it.
function panelIn(parent, panelOf, choices, isGlance = false, onPair = null) {
  const draw = (width, panel, taxon, shares, ...chosen) => {
    if (panel.values === null && !shares) return { title: taxon && "This taxon's counts are not in the page." };
    const own = panel.values === null ? { ...panel, title: taxon, values: shares, axis: study.taxonAxis } : panel;
    const settings = { by: own.by, ...Object.fromEntries(Object.keys(choices).map((key, place) => [key, chosen[place]])) };
    const height = isGlance ? GLANCE : own.kind === "Scatter" ? Math.min(MAP, width) : PANEL;
    const about = [settings.by && `by ${settings.by}`, settings.x && `axes ${settings.x} and ${settings.y}`].filter(Boolean).join(", ");
    return { title: own.title, about, ...KINDS[own.kind](own, { ...settings, layout: layouts.get(settings.by), width, height, onPair }) };
  };
  const taxon = () => (panelOf().values === null ? [chosenTaxon.name, chosenTaxon.shares] : ["", null]);
  return figure(parent, () => [panelOf(), ...taxon(), ...Object.values(choices).map((chosen) => chosen())], draw, isGlance);
}

function menusOf({ kind, by, points, colourings }, add) {
  if (kind === "Graph") return { colouring: add("colouring", "Colour by", colourings.map(([title]) => [title, title])) };
  if (kind === "Dots") return { by: add("by", "Arrange by", LAYOUTS, () => by) };
  if (kind !== "Scatter") return {};
  const axes = points.length > 2 ? points.map((_, axis) => [String(axis + 1), `Axis ${axis + 1}`]) : [];
  const ofAxes = axes.length ? { x: add("x", "Across", axes), y: add("y", "Up", axes, () => "2") } : {};
  if (!by) return ofAxes;
  const joins = samples.visits.length ? [["yes", `Joined${samples.visitsAlong ? ` by ${samples.visitsAlong}` : " in the table's order"}`]] : [];
  const isUsual = samples.visitsAlong && tested.length <= MOST_JOINED && joins.length;
  const colour = add("by", "Colour by", LAYOUTS, () => by);
  return { ...ofAxes, by: colour, visits: add("visits", "A subject's visits", [["no", "Apart"], ...joins], () => (isUsual ? "yes" : "no")) };
}

function view(parent, id, shown) {
  const [{ menu: title, panels }] = shown;
  if (id.startsWith("glance-")) return panelIn(parent, () => panels[0], {}, true);
  const controls = parent.appendChild(make("div", { className: "controls" }));
  const grid = parent.appendChild(make("div", { className: "panels" }));
  const add = (key, ...rest) => menu(controls, `${id}-${key}`, ...rest);
  let panelsOf = panels.map((panel) => () => panel);
  if (title) {
    const options = grouped(shown.flatMap((own) => own.panels.map((panel) => [panel, own.caption])), ([panel]) => panel.title).map(([first]) => first);
    const titleOf = add("panel", title, options.map(([panel]) => [panel.title, panel.title]));
    const chosen = () => options.find(([panel]) => panel.title === titleOf());
    onUpdate(() => (parent.parentElement.querySelector("figcaption p").textContent = chosen()[1]));
    panelsOf = [() => chosen()[0]];
  }
  const choices = menusOf(panels[0], add);
  const onPair = panels[0].variables && pairIn(parent, `${id}-pair`, panels[0]);
  for (const panelOf of panelsOf) panelIn(grid, panelOf, choices, false, onPair);
  if (panels[0].kind === "Dots") keyIn(parent, () => layouts.get(choices.by()).key);
}

for (const parent of document.querySelectorAll("[data-view]")) view(parent, parent.dataset.view, study.views[parent.dataset.view]);
