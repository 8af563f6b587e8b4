"use strict";
// The map grows inside a frame that keeps its size, so the browser's own scrolling pans it.
for (const box of document.querySelectorAll(".zoomable")) {
  const view = box.querySelector(".view");
  let zoom = 1;
  for (const button of box.querySelectorAll("button")) {
    button.addEventListener("click", () => {
      const next = Math.min(17, Math.max(1, zoom * Number(button.dataset.zoom)));
      const [width, height] = [view.clientWidth / 2, view.clientHeight / 2];
      const [x, y] = [view.scrollLeft + width, view.scrollTop + height];
      view.style.height = next > 1.01 ? `${view.offsetHeight}px` : "";
      view.style.setProperty("--zoom", next);
      view.scrollTo((x * next) / zoom - width, (y * next) / zoom - height);
      zoom = next;
    });
  }
}
