// The data lie in the page as compressed blocks, and each is opened when it is first needed.
const blocks = new Map();

function block(name) {
  if (!blocks.has(name)) {
    const text = atob(byId(`block-${name}`).textContent);
    const bytes = new Uint8Array(text.length).map((_, place) => text.charCodeAt(place));
    const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
    blocks.set(name, new Response(stream).json());
  }
  return blocks.get(name);
}

const study = await block("study");
const samples = study.samples;
const tested = [...samples.ids.keys()].filter((sample) => samples.tested[sample]);
const layouts = new Map(samples.layouts.map((layout) => [layout.title, layout]));

// A taxon's share of each sample's reads, times any load, or null if its counts are not in the page.
async function sharesOf(rank, taxon) {
  const taxa = await block(`taxa-${rank}`);
  if (taxa.block[taxon] < 0) return null;
  const [gaps, counts] = (await block(`counts-${rank}-${taxa.block[taxon]}`))[taxon];
  const shares = samples.ids.map(() => 0);
  let sample = 0;
  for (const [place, gap] of gaps.entries()) {
    sample += gap;
    shares[sample] = counts[place] / taxa.depth[sample];
  }
  return shares;
}
