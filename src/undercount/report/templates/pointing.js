// Figures are images, so that nothing in them can run. Where their dots lie is listed beside them.
const { samples, grid, figures } = JSON.parse(document.getElementById("dots").textContent);
const label = document.getElementById("pointed");
const REACH = 10; // pixels from the pointer to a dot
const GAP = 12; // and to the label

function nearest(dots, box, event) {
  let found = null;
  let least = REACH;
  for (const [across, down, sample] of dots) {
    const x = box.left + (across / grid) * box.width;
    const y = box.top + (down / grid) * box.height;
    const distance = Math.hypot(x - event.clientX, y - event.clientY);
    if (distance < least) [found, least] = [sample, distance];
  }
  return found;
}

function point(event) {
  const image = event.currentTarget;
  const sample = nearest(figures[image.dataset.name], image.getBoundingClientRect(), event);
  label.hidden = sample === null;
  if (label.hidden) return;
  label.textContent = samples[sample];
  label.style.left = "0"; // or the window's edge would squeeze it before it is measured
  const room = document.documentElement.clientWidth - label.offsetWidth;
  label.style.left = `${Math.min(event.clientX + GAP, room)}px`;
  label.style.top = `${Math.max(event.clientY - GAP - label.offsetHeight, 0)}px`;
}

for (const image of document.querySelectorAll("figure img")) {
  if (!figures[image.dataset.name]) continue;
  image.addEventListener("pointermove", point);
  image.addEventListener("click", point);
  image.addEventListener("pointerleave", () => (label.hidden = true));
}
