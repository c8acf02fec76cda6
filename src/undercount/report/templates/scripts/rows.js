// The panels that have a row for each name: bars and intervals.
const PARTS = ["#1f77b4", "#ffbb78", "#2c8a2c", "#ff9896", "#8559b0", "#c49c94", "#b8408f", "#dbdb8d", "#0f7f8c", "#aec7e8", "#c75b00", "#98df8a"];
const [HIGHER, LOWER] = [COLOURS[5], COLOURS[0]];
const REST = "All others";
const WIDEST = 3; // times the largest effect, beyond which an interval runs off the figure

// A part's number stands in its bars and in the legend, so that neither needs colour.
function barsPanel({ rows, parts, axis, along }, { width, height }) {
  const [across, up] = along ? ["y", "x"] : ["x", "y"];
  const totals = rows.map((_, row) => parts.reduce((sum, [, sizes]) => sum + sizes[row], 0));
  const [scale, widest] = [scaleOf(across, axis, totals, along ? height : 0.45 * width), extent(totals)[1]];
  const traces = parts.map(([name, sizes], part) => {
    const number = name && name !== REST ? String(part + 1) : "";
    const color = name === REST ? "#e2e2e2" : sizes.some((size) => size < 0) ? sizes.map((size) => (size > 0 ? HIGHER : LOWER)) : PARTS[part % PARTS.length];
    return {
      type: "bar",
      orientation: along ? "v" : "h",
      [across]: sizes,
      [up]: along ? rows : [...rows.keys()],
      name: number ? `${number}. ${name}` : name || undefined,
      text: sizes.map((size) => (!along && (size / widest) * width > 32 ? number : "")),
      hovertext: sizes.map((size, row) => label(`${name || rows[row]}: ${axis.scale === "percent" ? `${plainNumber(100 * size)}%` : plainNumber(size)}`, 200)),
      hoverinfo: "text",
      textposition: "inside",
      insidetextanchor: "middle",
      textangle: 0,
      constraintext: "none",
      marker: { color, line: { color: "#fff", width: 1 } },
    };
  });
  const rest = along ? { xaxis: scaleOf("x", along, rows, width).axis, height } : rowsAxis(rows, width, parts.length > 1 ? 36 : 18);
  return withLegend({ traces, layout: { barmode: "stack", shapes: scale.shapes, [`${across}axis`]: { ...scale.axis, fixedrange: true }, ...rest } }, width);
}

// JSON has no infinity, so an open end comes as null.
function intervalsPanel({ names, middle, low, high, is_filled, axis, groups = [], texts = names }, { width }) {
  const [rows, kinds] = [[...new Set(names)], [...new Set(groups)]];
  const known = [...names.keys()].filter((own) => middle[own] !== null);
  const reach = axis.scale === "log" ? Infinity : WIDEST * Math.max(...known.map((own) => Math.abs(middle[own]))) || 1;
  const ends = (own) => [low[own] ?? -Infinity, high[own] ?? Infinity];
  const [least, most] = extent([axis.mark ?? middle[known[0]], ...known.flatMap(ends)]).map((end) => Math.max(-reach, Math.min(end, reach)));
  const rowOf = (own) => rows.indexOf(names[own]) + (names.length > rows.length ? 0.7 * ((kinds.indexOf(groups[own]) + 0.5) / kinds.length - 0.5) : 0);
  const colourOf = (own) => (kinds.length ? lookOf(kinds.indexOf(groups[own])).color : middle[own] > 0 ? HIGHER : LOWER);
  const drawnEnds = (own) => ends(own).map((end) => [Math.max(2 * least - most, Math.min(end, 2 * most - least)), rowOf(own)]);
  const traces = known.map((own) => lines([drawnEnds(own)], { color: colourOf(own), width: 2 }));
  for (const members of grouped(known, (own) => groups[own])) {
    const marker = { size: 10, color: members.map((own) => (is_filled[own] ? colourOf(own) : "#fff")), line: { color: members.map(colourOf), width: 2 } };
    const hovertext = members.map((own) => label(texts[own], 200));
    traces.push({ x: members.map((own) => middle[own]), y: members.map(rowOf), customdata: members, name: groups[members[0]] || undefined, mode: "markers", marker, hovertext, hoverinfo: "text", showlegend: false });
  }
  const scale = scaleOf("x", axis, [least, most], 0.55 * width);
  const range = axis.scale === "log" ? undefined : [least - 0.08 * (most - least), most + 0.08 * (most - least)];
  return withLegend({ traces, layout: { xaxis: { ...scale.axis, range, fixedrange: true }, shapes: scale.shapes, ...rowsAxis(rows, width, 24) } }, width);
}
