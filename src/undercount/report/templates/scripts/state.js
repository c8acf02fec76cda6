// Every choice is kept in the address, and the page is drawn from that alone. So Back works, and a view can be shared.
const listeners = [];
let state = stateOfAddress();
let touched = null; // the id of the figure or table that the reader last worked in
let updating = Promise.resolve();

// A plain #methods is a place, as it is without scripts.
function stateOfAddress() {
  const text = location.hash.slice(1);
  return new URLSearchParams(text && !text.includes("=") ? { at: text } : text);
}

// A step, such as following a link, is one that Back undoes.
function choose(changes, isStep = false) {
  for (const [key, value] of Object.entries({ at: touched ?? state.get("at"), ...changes })) {
    if (value === null || value === "") state.delete(key);
    else state.set(key, value);
  }
  history[isStep ? "pushState" : "replaceState"](null, "", `#${state}`);
  return update();
}

function onUpdate(listener) {
  listeners.push(listener);
}

function update() {
  document.body.ariaBusy = "true";
  updating = updating.catch(console.error).then(async () => {
    for (const listener of listeners) await listener();
    redraw();
  });
  return updating;
}

// A menu of [value, title] pairs. It gives the function that tells what is chosen.
function menu(parent, key, title, options, usual = () => options[0][0], clears = []) {
  const select = make("select", { name: key, autocomplete: "off" }, ...options.map(([value, text]) => new Option(text, value)));
  const chosen = () => (options.some(([value]) => value === state.get(key)) ? state.get(key) : usual());
  parent.append(make("label", { hidden: options.length < 2 }, title, select));
  select.addEventListener("change", () => {
    choose({ ...Object.fromEntries(clears.map((other) => [other, null])), [key]: select.value });
  });
  onUpdate(() => (select.value = chosen()));
  return chosen;
}

function goTo(id) {
  const target = byId(id ?? "");
  if (!target) return;
  target.closest("details")?.setAttribute("open", "");
  if (target.tabIndex < 0) target.tabIndex = -1;
  target.focus({ preventScroll: true });
  target.scrollIntoView();
}

document.addEventListener("click", (event) => {
  const link = event.target.closest("a[href^='#']");
  if (!link || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  choose({ at: link.hash.slice(1) }, true);
  goTo(state.get("at"));
});

for (const kind of ["pointerdown", "keydown", "input", "change"]) {
  addEventListener(kind, ({ target }) => (touched = target.closest?.(":is(figure, table, section, .controls)[id]")?.id ?? null), true);
}

addEventListener("popstate", () => {
  [state, touched] = [stateOfAddress(), null];
  update();
});
