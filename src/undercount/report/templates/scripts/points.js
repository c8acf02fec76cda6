// The panels that are made of points: dots, scatter and curves. A group has its own shape and dash as well as its colour.
const COLOURS = ["#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000000"];
const SHAPES = ["circle", "square", "triangle-up", "diamond", "triangle-down", "cross", "x", "star", "hourglass", "bowtie"];
const DASHES = ["solid", "dash", "dot", "dashdot", "longdash", "longdashdot", "2px,6px", "12px,3px,2px,3px,2px,3px"];
const GOLDEN = 0.618034; // whose multiples spread evenly, for a jitter that does not change

function dots(members, at, look = {}) {
  const shown = members.filter(at);
  const [size, opacity] = tested.length <= 200 ? [8, 0.8] : tested.length <= 2000 ? [6, 0.65] : [4, 0.45];
  const places = shown.map(at);
  const marker = { size, opacity, color: COLOURS[0], ...look };
  return { x: places.map(([x]) => x), y: places.map(([, y]) => y), customdata: shown, mode: "markers", marker, hoverinfo: "none", showlegend: false };
}

function lookOf(group) {
  const symbol = `${SHAPES[group % SHAPES.length]}${group < SHAPES.length ? "" : "-open"}`;
  return { color: COLOURS[group % COLOURS.length], symbol };
}

// Lists of places, as one trace of separate lines.
function lines(paths, line) {
  const places = paths.flatMap((path) => [...path, [null, null]]);
  return { x: places.map(([x]) => x), y: places.map(([, y]) => y), mode: "lines", line, hoverinfo: "skip", showlegend: false };
}

function membersOf({ groups }) {
  return groups ? groups.levels.map((_, group) => tested.filter((sample) => groups.codes[sample] === group)) : [tested];
}

// The traces get a legend if they have names.
function withLegend({ traces, layout, ...rest }, width) {
  const named = traces.filter((trace) => trace.name !== undefined);
  if (!named.length) return { traces, layout, ...rest };
  const { room, height, legend } = legendBelow(named.map((trace) => trace.name), width);
  if (named.every(({ mode }) => mode !== "lines")) legend.itemsizing = "constant"; // which would thicken a line
  for (const trace of named) Object.assign(trace, { name: label(trace.name, room), showlegend: true });
  return { traces, layout: { ...layout, legend, showlegend: true, height: layout.height + height }, ...rest };
}

// Weighted so that all groups have the same mix of the other factors. Too few samples have none.
function meanOf(members, values, { weights }) {
  const used = members.filter((sample) => values[sample] !== null && (weights?.[sample] ?? 1) > 0);
  const sum = (of) => used.reduce((total, sample) => total + (weights?.[sample] ?? 1) * of(sample), 0);
  return used.length < samples.leastForMean ? null : sum((sample) => values[sample]) / sum(() => 1);
}

function dotsPanel({ values, axis }, { layout, width, height }) {
  const scale = scaleOf(layout.number ? "y" : "x", axis, tested.map((sample) => values[sample]), layout.number ? 1.4 * height - 100 : 0.55 * width);
  if (layout.hasFew) return inRows(width, layout, values, axis, height);
  return (layout.number ? along : byGroup)(width, layout, values, scale, height);
}

function byGroup(width, layout, values, scale, height) {
  const { levels, codes } = layout.groups;
  const rows = rowsAxis(levels, width, Math.max(26, Math.min(70, (height - 60) / levels.length)));
  const at = (sample) => samples.tested[sample] && values[sample] !== null && [scale.of(values[sample]), codes[sample] + 0.6 * (((sample * GOLDEN) % 1) - 0.5)];
  const members = membersOf(layout);
  const means = members.map((own) => meanOf(own, values, layout));
  const bars = lines(means.flatMap((x, group) => (x === null ? [] : [[[scale.of(x), group - 0.4], [scale.of(x), group + 0.4]]])), { color: "#000", width: 2 });
  const traces = [...members.map((own, group) => dots(own, at, lookOf(group))), bars];
  return { traces, layout: { xaxis: scale.axis, shapes: scale.shapes, ...rows }, at };
}

function along(width, layout, values, scale, height) {
  const { number, groups, courses } = layout;
  const across = scaleOf("x", number.axis, number.values, 0.7 * width);
  const at = (sample) => number.values[sample] !== null && values[sample] !== null && [across.of(number.values[sample]), scale.of(values[sample])];
  const traces = courses ? [lines(courses.map((own) => pathOf(own, at)), { color: "#0002", width: 1 })] : [];
  for (const [group, own] of membersOf(layout).entries()) traces.push({ ...dots(own, at, lookOf(group)), name: groups?.levels[group] });
  for (const [group, own] of membersOf(layout).entries()) {
    const { color, symbol } = lookOf(group);
    const means = grouped(own.filter(at), (sample) => number.bins[sample]).map((bin) => [number.values, values].map((of) => meanOf(bin, of, layout)));
    const path = means.filter(([, y]) => y !== null).map(([x, y]) => [across.of(x), scale.of(y)]).sort(([a], [b]) => a - b);
    const marker = { symbol, color, size: 10, line: { color: "#000", width: 1 } };
    traces.push({ ...lines([path], { color, width: 3, dash: DASHES[group % DASHES.length] }), mode: "lines+markers", marker });
  }
  return withLegend({ traces, layout: { xaxis: across.axis, yaxis: scale.axis, shapes: scale.shapes, height }, at }, width);
}

// One subject's line, through the middle of any samples of the same time.
function pathOf(course, at) {
  return grouped(course.map(at).filter(Boolean), ([x]) => x).map((places) => [places[0][0], mean(places.map(([, y]) => y))]);
}

// A row for each subject, from the top down. Each is one unit high, and has the same scale.
function inRows(width, layout, values, axis, height) {
  const { number, groups, courses, rows, spans } = layout;
  const [across, up] = [scaleOf("x", number.axis, number.values, 0.7 * width), withinRow(axis, tested.map((sample) => values[sample]))];
  const rowOf = new Map(courses.flatMap((own, row) => own.map((sample) => [sample, row])));
  const at = (sample) => rowOf.has(sample) && values[sample] !== null && [across.of(number.values[sample]), up.of(values[sample]) - rowOf.get(sample)];
  const traces = [lines(courses.map((own) => pathOf(own, at)), { color: "#555", width: 1 })];
  for (const [group, own] of membersOf(layout).entries()) traces.push({ ...dots(own, at, { ...lookOf(group), size: 6 }), name: groups?.levels[group] });
  const shapes = [
    ...spans.map(([row, group, start, stop]) => ({ type: "rect", layer: "below", x0: across.of(start), x1: across.of(stop), y0: -row, y1: 1 - row, fillcolor: lookOf(group).color, opacity: 0.2, line: { width: 0 } })),
    ...rows.map((_, row) => ({ type: "line", xref: "paper", x0: 0, x1: 1, y0: -row, y1: -row, line: { color: "#888", width: 1 } })),
  ];
  const annotations = rows.map((name, row) => ({ text: label(name), xref: "paper", x: 0, xanchor: "left", y: 1 - row, yanchor: "top", showarrow: false, borderpad: 0 }));
  const tall = Math.max(height, 60 + rows.length * (height > 250 ? 90 : 60));
  const ticks = { tickvals: rows.flatMap((_, row) => up.heights.map((own) => own - row)), ticktext: rows.flatMap(() => up.labels) };
  const yaxis = { ...ticks, title: { text: label(axis.label, tall - 60) }, range: [1 - rows.length, 1], showgrid: false, fixedrange: true };
  return withLegend({ traces, layout: { xaxis: across.axis, yaxis, shapes, annotations, height: tall }, at }, width);
}

function planeOf(axes, values, width, height) {
  const [across, up] = [scaleOf("x", axes[0], values[0], 0.7 * width), scaleOf("y", axes[1], values[1], height - 60)];
  const [xaxis, yaxis] = [across, up].map(({ axis }) => ({ ...axis, showgrid: false, showline: true }));
  return { place: (x, y) => [across.of(x), up.of(y)], frame: { xaxis, yaxis, shapes: [...across.shapes, ...up.shapes], height } };
}

function scatterPanel({ points, axes, has_diagonal, arrows }, { layout, x = 1, y = 2, visits, width, height }) {
  const chosen = [x, y].map((axis) => Math.min(axis, points.length) - 1);
  const [xs, ys] = chosen.map((axis) => points[axis]);
  const { place, frame } = planeOf(chosen.map((axis) => axes[axis]), [xs, ys], width, height);
  const at = (point) => xs[point] !== null && ys[point] !== null && place(xs[point], ys[point]);
  const traces = has_diagonal ? [diagonal(xs, place)] : [];
  const reach = Math.min(...[xs, ys].map((own) => extent(own.map(Math.abs))[1]));
  frame.annotations = arrows.flatMap(([name, across, up]) => {
    const tip = { x: reach * across, y: reach * up };
    const side = { xanchor: across < 0 ? "right" : "left", yanchor: up < 0 ? "top" : "bottom" };
    return [{ ...tip, text: "", ax: 0, ay: 0, axref: "x", ayref: "y", arrowhead: 2, arrowwidth: 1.5 }, { ...tip, ...side, text: label(name, width / 4), showarrow: false, bgcolor: "#fffb", borderpad: 0 }];
  });
  if (!layout) return { traces: [...traces, dots([...xs.keys()], at)], layout: frame };
  if (visits === "yes") traces.push(lines(samples.visits.map((own) => own.map(at).filter(Boolean)), { color: "#0003", width: 1 }));
  const { groups, number } = layout;
  if (groups) {
    traces.push(...membersOf(layout).map((own, group) => ({ ...dots(own, at, lookOf(group)), name: groups.levels[group] })));
  } else {
    const known = tested.filter((sample) => number.values[sample] !== null && at(sample));
    traces.push(dots(tested.filter((sample) => number.values[sample] === null), at, { color: "#888", symbol: "x-open" }));
    traces.push(dots(known, at, colourScale(number.axis, known.map((sample) => number.values[sample]), height)));
  }
  return withLegend({ traces, layout: frame, at }, width);
}

function curvesPanel({ lines: curves, axes, has_diagonal }, { width, height }) {
  const values = [1, 2].map((axis) => curves.flatMap((curve) => curve[axis]));
  const { place, frame } = planeOf(axes, values, width, height);
  const traces = curves.map(([name, xs, ys], own) => {
    const line = { color: lookOf(own).color, dash: DASHES[own % DASHES.length] };
    return { ...lines([xs.map((x, point) => place(x, ys[point]))], line), name: name || undefined };
  });
  return withLegend({ traces: [...(has_diagonal ? [diagonal(values.flat(), place)] : []), ...traces], layout: frame }, width);
}

function diagonal(values, place) {
  return lines([extent(values.filter((own) => own !== null)).map((end) => place(end, end))], { color: "#000", width: 1, dash: "dash" });
}

// Viridis grows lighter throughout, so it reads in grey too.
function colourScale({ label: name, scale }, values, height) {
  const color = scale === "log" ? values.map(Math.log) : values;
  const spelled = { date: (days) => new Date(days * DAY).toISOString().slice(0, 10), log: plainNumber }[scale];
  const ticks = spelled ? { tickvals: extent(color), ticktext: extent(values).map(spelled) } : {};
  const colorbar = { title: { text: label(name, height - 80), side: "right" }, thickness: 10, outlinewidth: 0, ...ticks };
  return { color, colorscale: "Viridis", colorbar, opacity: 0.9, line: { color: "#0006", width: 0.5 } };
}
