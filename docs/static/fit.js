// Fit each formula and table to the width of the page. site.css has the styles that are chosen here.

const SMALLEST_FORMULA = 0.6; // of the usual size; a formula that is still too wide scrolls
const SENTENCE = 50; // a table with a cell of more characters than this is one of prose
const PHONE = 600; // in fewer pixels than this, prose has no room for three columns

const width = (element) => element.getBoundingClientRect().width;

function innerWidthOf(element) {
  const { paddingLeft, paddingRight } = getComputedStyle(element);
  return element.clientWidth - parseFloat(paddingLeft) - parseFloat(paddingRight);
}

function fitFormula(box) {
  const formula = box.querySelector("mjx-math");
  if (!formula) return;
  box.style.fontSize = "";
  const room = innerWidthOf(box.closest("p, li, dd, details, section")) - 2;
  const scale = Math.max(room / width(formula), SMALLEST_FORMULA);
  if (room > 0 && scale < 1) box.style.fontSize = `${Math.floor(100 * scale)}%`;
}

// Put its column's name in each cell, to be shown once the rows are stacked.
function nameCells(table) {
  const titles = table.tHead?.rows[0].cells ?? [];
  for (const cell of table.querySelectorAll("tbody tr > *")) {
    const name = document.createElement("div");
    name.className = "column-name";
    name.innerHTML = titles[cell.cellIndex]?.innerHTML ?? "";
    const length = cell.textContent.trim().length;
    if (length == 0) cell.classList.add("blank");
    if (length > SENTENCE) table.classList.add("prose");
    cell.prepend(name);
  }
}

// A table that is too wide is first set tighter. If that is not enough, each row becomes a card.
function fitTable(table) {
  table.classList.remove("tight", "stacked");
  const room = table.parentElement.clientWidth;
  const columns = table.rows[0].cells.length;
  const isCramped = table.matches(".prose") && columns >= 3 && room < PHONE;
  const isTooWide = () => Math.max(width(table), table.scrollWidth) > room + 1;
  if (isTooWide()) table.classList.add("tight");
  if (isTooWide() || isCramped) table.classList.add("stacked");
}

addEventListener("load", async () => {
  await window.MathJax?.startup?.promise;
  await document.fonts.ready;
  const article = document.querySelector("article");
  const tables = article.querySelectorAll("table:has(> thead)");
  const fit = () => {
    tables.forEach(fitTable);
    article.querySelectorAll(".math").forEach(fitFormula);
  };
  tables.forEach(nameCells);
  fit();
  addEventListener("resize", fit);
  article.addEventListener("toggle", fit, true); // a folded answer was opened

  // Typesetting and fitting have moved what the link led to.
  const [arrival] = performance.getEntriesByType("navigation");
  if (arrival.type == "navigate") {
    document.querySelector(":target")?.scrollIntoView({ behavior: "instant" });
  }
});
