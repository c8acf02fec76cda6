// Copying and printing, and the first drawing.
byId("copy").addEventListener("click", async () => {
  const methods = document.querySelector(".methods");
  try {
    await navigator.clipboard.writeText(methods.innerText);
    byId("copied").textContent = "Copied.";
  } catch {
    getSelection().selectAllChildren(methods);
    byId("copied").textContent = document.execCommand("copy") ? "Copied." : "The browser refused. They are selected: copy them.";
  }
});

let folded = [];
addEventListener("beforeprint", () => {
  folded = [...document.querySelectorAll("details:not([open])")];
  for (const part of folded) part.open = true;
  document.body.classList.add("printing");
  drawAllNow();
});
addEventListener("afterprint", () => {
  for (const part of folded) part.open = false;
  document.body.classList.remove("printing");
});

await update();
// A place is where it will stay only once the figures above it have their heights.
if (state.has("at")) drawAllNow();
goTo(state.get("at"));
