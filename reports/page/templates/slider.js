for (const figure of document.querySelectorAll(".slider")) {
  const views = JSON.parse(figure.dataset.views);
  const [slider, groups] = figure.querySelectorAll("input, select");
  const each = (selector, change) => figure.querySelectorAll(selector).forEach(change);
  // Labels are the user's, so they are only ever set as text.
  const draw = () => {
    const view = views[groups.selectedIndex], { paths, texts } = view.frames[slider.value];
    each("[data-path]", (path) => path.setAttribute("d", view.outlines[paths[path.dataset.path]]));
    each("[data-text]", (label) => { label.textContent = texts[label.dataset.text]; });
    each(".tick", (tick, position) => { tick.textContent = view.ticks[position]; });
    if (views.length > 1) figure.querySelector(".whose").textContent = `${view.name}. `;
    figure.classList.toggle("without-band", !view.outlines[paths.band]);
    slider.setAttribute("aria-valuetext", texts.year);
  };
  figure.addEventListener("input", draw);
  figure.querySelector(".controls").hidden = false;
  draw();
}
