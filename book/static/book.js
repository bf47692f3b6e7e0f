// A formula that is a little too wide shrinks to fit. What still scrolls must be reachable by keyboard.
const SMALLEST = 0.62;
function fit() {
  const formulas = [...document.querySelectorAll(".bd-article div.math")].filter((box) => box.offsetParent);
  formulas.forEach((box) => (box.style.fontSize = ""));
  const shares = formulas.map((box) => box.clientWidth / box.scrollWidth);
  formulas.forEach((box, k) => shares[k] < 1 && (box.style.fontSize = `${Math.max(0.98 * shares[k], SMALLEST)}em`));
  for (const box of document.querySelectorAll(".bd-article :is(.math, pre, .output, .highlight, :has(> table))")) {
    if (box.scrollWidth > box.clientWidth) box.tabIndex = 0;
  }
}
let fitting;
function fitSoon() {
  clearTimeout(fitting);
  fitting = setTimeout(() => Promise.resolve(window.MathJax?.startup?.promise).then(fit), 30);
}
addEventListener("load", fitSoon);
addEventListener("resize", fitSoon);
document.addEventListener("toggle", ({ target }) => {
  if (target.open && target.matches(".ek-solution")) target.querySelector("details.hide")?.setAttribute("open", "");
  fitSoon();
}, true);

// A proof on the page of theorems opens when a link points to it, and is typeset when it opens.
document.addEventListener("toggle", async ({ target }) => {
  const waiting = target.open ? [...target.querySelectorAll(".later")] : [];
  waiting.forEach((formula) => (formula.className = "math"));
  if (waiting.length) {
    await MathJax.startup.promise;
    MathJax.startup.promise = MathJax.startup.promise.then(() => MathJax.typesetPromise([target]));
  }
}, true);
const openTarget = () => {
  const target = document.getElementById(decodeURIComponent(location.hash.slice(1)));
  for (let fold = target?.closest("details"); fold; fold = fold.parentElement.closest("details")) fold.open = true;
  target?.scrollIntoView();
};
addEventListener("hashchange", openTarget);
addEventListener("load", () => location.hash && Promise.resolve(window.MathJax?.startup?.promise).then(openTarget));
