// Each kind of view that a result can ask for, with its menus. A glance has none.
const [GLANCE, PANEL, MAP] = [210, 290, 480]; // heights, before a legend
const MOST_JOINED = 200; // samples, beyond which the map joins visits only if asked
const LAYOUTS = [...layouts.keys()].map((title) => [title, title]);
const chosenTaxon = { name: "", shares: null }; // which taxa.js keeps

function controlsIn(parent) {
  return parent.appendChild(make("div", { className: "controls" }));
}

function keyIn(parent, textOf) {
  const line = parent.appendChild(make("p", { className: "aside" }));
  onUpdate(() => (line.textContent = textOf()));
}

function taxonFigure(parent, layoutOf) {
  const draw = (width, layout, name, shares) =>
    shares ? valuesFigure(width, layouts.get(layout), name, shares, true, PANEL) : { title: name && "This taxon's counts are not in the page." };
  return figure(parent, () => [layoutOf(), chosenTaxon.name, chosenTaxon.shares], draw);
}

function valuesView(parent, { by, key, panels }, isGlance) {
  const controls = controlsIn(parent);
  const layoutOf = key ? menu(controls, `${key}-by`, "Arrange by", LAYOUTS, () => by) : () => by;
  const grid = parent.appendChild(make("div", { className: "panels" }));
  for (const panel of panels) {
    if (panel.is_taxon) {
      taxonFigure(grid, layoutOf);
      continue;
    }
    const options = new Map(panel.options);
    const titles = [...options.keys()];
    const titleOf = panel.key ? menu(controls, panel.key, panel.label, titles.map((title) => [title, title])) : () => titles[0];
    const draw = (width, layout, title) => valuesFigure(width, layouts.get(layout), title, options.get(title), panel.is_share, isGlance ? GLANCE : PANEL);
    figure(grid, () => [layoutOf(), titleOf()], draw, isGlance);
  }
  if (!isGlance) keyIn(parent, () => layouts.get(layoutOf()).key);
}

function mapView(parent, { by, maps }, isGlance) {
  if (isGlance) return figure(parent, () => [], (width) => mapFigure(width, layouts.get(by), maps[0], 0, 1, false, GLANCE), true);
  const controls = controlsIn(parent);
  const axes = maps[0].axes.map((_, axis) => [String(axis + 1), `Axis ${axis + 1}`]);
  const joins = samples.visits.length ? [["yes", `Joined${samples.visitsAlong ? ` by ${samples.visitsAlong}` : " in the table's order"}`]] : [];
  const isUsual = samples.visitsAlong && tested.length <= MOST_JOINED && joins.length;
  const menus = [
    menu(controls, "metric", "Distance", maps.map(({ title }) => [title, title])),
    menu(controls, "x", "Across", axes),
    menu(controls, "y", "Up", axes, () => "2"),
    menu(controls, "colour", "Colour by", LAYOUTS, () => by),
    menu(controls, "visits", "A subject's visits", [["no", "Apart"], ...joins], () => (isUsual ? "yes" : "no")),
  ];
  const mapOf = (metric) => maps.find(({ title }) => title === metric);
  const draw = (width, metric, x, y, colour, visits) => {
    const map = mapOf(metric);
    return mapFigure(width, layouts.get(colour), map, Math.min(x, map.axes.length) - 1, y - 1, visits === "yes", Math.min(MAP, width));
  };
  figure(parent, () => menus.map((chosen) => chosen()), draw);
  keyIn(parent, () => mapOf(menus[0]()).caption);
  const files = parent.parentElement.querySelector(".files");
  onUpdate(() => files.replaceChildren(...mapOf(menus[0]()).files.map((href) => make("a", { href }, href))));
}

function compositionView(parent, data) {
  figure(parent, () => [], (width) => compositionFigure(width, data));
}

const VIEWS = { values: valuesView, map: mapView, composition: compositionView };
for (const parent of document.querySelectorAll("[data-view]")) {
  const view = study.views[parent.dataset.view];
  VIEWS[view.kind](parent, view, parent.dataset.view.startsWith("glance-"));
}
