"use strict";
const folds = [...document.querySelectorAll("details")];
const unfold = document.getElementById("unfold");
unfold.hidden = false;
unfold.addEventListener("click", () => {
  const open = unfold.textContent === "Unfold all";
  for (const fold of folds) fold.open = open;
  unfold.textContent = open ? "Fold all" : "Unfold all";
});
for (const link of document.querySelectorAll("nav a:not(.part)")) {
  const fold = document.querySelector(`${link.hash} > details`);
  if (fold) link.addEventListener("click", () => { fold.open = true; });
}

// The style sheet unfolds everything in print, but only in browsers that know ::details-content.
let folded = [];
addEventListener("beforeprint", () => {
  folded = folds.filter((fold) => !fold.open);
  for (const fold of folded) fold.open = true;
});
addEventListener("afterprint", () => {
  for (const fold of folded) fold.open = false;
});

{% include "slider.js" %}
