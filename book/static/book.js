// What scrolls sideways must be reachable by keyboard.
addEventListener("load", async () => {
  await window.MathJax?.startup?.promise;
  const mark = () => {
    for (const box of document.querySelectorAll(".bd-article :is(.math, pre, .output, .highlight, :has(> table))")) {
      if (box.scrollWidth > box.clientWidth) box.tabIndex = 0;
    }
  };
  mark();
  addEventListener("resize", mark);
  document.addEventListener("toggle", mark, true);
});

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
addEventListener("load", () => location.hash && openTarget());
