// Figures with a row for each group, taxon or stratum.
const PARTS = ["#1f77b4", "#ffbb78", "#2c8a2c", "#ff9896", "#8559b0", "#c49c94", "#b8408f", "#dbdb8d", "#0f7f8c", "#aec7e8", "#c75b00", "#98df8a"];
const [HIGHER, LOWER] = [COLOURS[5], COLOURS[0]];
const WIDEST = 3; // times the largest effect, beyond which an interval runs off the figure
const RATIOS = [1.0001, 1.0003, 1.001, 1.003, 1.01, 1.02, 1.05, 1.1, 1.2, 1.5, 2, 4, 10, 100, 1000, 1e6];

// A taxon's number stands in its bars and in the legend, so that neither needs colour.
function compositionFigure(width, { groups, taxa, shares }) {
  const rest = groups.map((_, group) => 1 - shares.reduce((sum, own) => sum + own[group], 0));
  const traces = [...shares, rest].map((x, taxon) => ({
    type: "bar",
    orientation: "h",
    x,
    y: [...groups.keys()],
    name: taxon < taxa.length ? `${taxon + 1}. ${taxa[taxon]}` : "All others",
    text: x.map((share) => (taxon < taxa.length && share * width > 32 ? String(taxon + 1) : "")),
    hovertext: x.map((share) => label(`${taxa[taxon] ?? "All others"}: ${plainNumber(100 * share)}%`, 200)),
    hoverinfo: "text",
    textposition: "inside",
    insidetextanchor: "middle",
    textangle: 0,
    constraintext: "none",
    marker: { color: taxon < taxa.length ? PARTS[taxon] : "#e2e2e2", line: { color: "#fff", width: 1 } },
  }));
  const xaxis = { range: [0, 1], tickformat: ".0%", tickangle: 0, nticks: Math.floor(width / 120) + 1, fixedrange: true };
  const layout = { barmode: "stack", xaxis, ...rowsAxis(groups, width, 36) };
  return withLegend({ title: "Mean share of the reads", traces: traces.filter(({ x }) => x.some((share) => share > 1e-9)), layout }, width);
}

// Each row has a name, an effect from low to high, and whether it is clear.
function intervalsFigure(width, title, rows, isPrevalence) {
  const known = [...rows.keys()].filter((row) => rows[row].effect !== null);
  const [least, most] = extent([0, ...known.flatMap((row) => [rows[row].low, rows[row].high])]);
  const reach = WIDEST * Math.max(...known.map((row) => Math.abs(rows[row].effect))) || 1;
  const [low, high] = [Math.max(least, -reach), Math.min(most, reach)];
  const colours = known.map((row) => (rows[row].effect > 0 ? HIGHER : LOWER));
  const traces = [
    lines([[[0, -0.5], [0, rows.length - 0.5]]], { color: "#000", width: 1, dash: "dash" }),
    ...known.map((row, place) => lines([[[Math.max(rows[row].low, 2 * low - high), row], [Math.min(rows[row].high, 2 * high - low), row]]], { color: colours[place], width: 2 })),
    {
      x: known.map((row) => rows[row].effect),
      y: known,
      customdata: known,
      mode: "markers",
      marker: { size: 10, color: known.map((row, place) => (rows[row].isClear ? colours[place] : "#fff")), line: { color: colours, width: 2 } },
      hovertext: known.map((row) => label(rows[row].change ?? rows[row].name, 200)),
      hoverinfo: "text",
    },
  ];
  const ticks = Math.max(3, Math.floor((0.55 * width) / 55));
  const axis = isPrevalence ? pointsAxis(low, high, ticks) : ratioAxis(low, high, ticks);
  const margin = 0.08 * (high - low);
  const xaxis = { ...axis, range: [low - margin, high + margin], tickangle: 0, fixedrange: true };
  return { title, traces, layout: { xaxis, ...rowsAxis(rows.map((row) => row.name), width, 24) } };
}

// The multiples of the least of these steps that gives no more than so many.
function multiples(low, high, most, steps) {
  const step = steps.find((size) => (high - low) / size < most) ?? steps.at(-1);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, place) => (first + place) * step);
}

function pointsAxis(low, high, most) {
  const tickvals = multiples(low, high, most, [1e-5, 1e-4, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1]);
  return { tickvals, ticktext: tickvals.map((value) => plainNumber(100 * value + 0)), title: { text: "Prevalence, points" } };
}

function ratioAxis(low, high, most) {
  const tickvals = multiples(low, high, most, RATIOS.map(Math.log));
  const times = (log) => Math.exp(Math.abs(log)).toLocaleString("en", { maximumSignificantDigits: 4 });
  return { tickvals, ticktext: tickvals.map((log) => (log < 0 ? `1/${times(log)}` : times(log))), title: { text: "Abundance, fold" } };
}
