// Sphinx cuts a search's excerpts out of a page's source, in which formulas are still LaTeX.
// Here an excerpt is a whole paragraph, or a line of code, and its formulas are typeset.

const mathJaxIsReady = new Promise((resolve) => addEventListener("load", resolve)).then(
  () => MathJax.startup.promise,
);

function linesOfCode(part) {
  const lines = [...part.querySelectorAll("pre")].flatMap((code) => code.textContent.split("\n"));
  const withoutLatex = lines.filter((line) => !/[$\\]/.test(line));
  return withoutLatex.map((line) => {
    const paragraph = document.createElement("p");
    paragraph.appendChild(document.createElement("code")).textContent = line.trim();
    return paragraph;
  });
}

// The formula is filled in later, since Sphinx would highlight the words of its LaTeX.
function typesetLater(formula) {
  const latex = formula.textContent;
  formula.textContent = "";
  mathJaxIsReady.then(() => {
    formula.textContent = latex;
    MathJax.typeset([formula]);
  });
}

// A result's link, which Sphinx has already written, repeats the section's heading.
function typesetHeading(link, heading) {
  const [pageTitle] = link.textContent.split(" > ");
  heading.querySelector(".headerlink").remove();
  link.replaceChildren(`${pageTitle} > `, ...heading.childNodes);
  link.querySelectorAll(".math").forEach(typesetLater);
}

function excerpt(html, words, anchor) {
  const page = new DOMParser().parseFromString(html, "text/html");
  const part = page.getElementById(anchor.slice(1)) ?? page.querySelector("article");
  const prose = [...part.querySelectorAll("p:not(table p)")];
  const passages = [...prose, ...part.querySelectorAll("td p"), ...linesOfCode(part)];
  const hits = (passage) =>
    [...words].filter((word) => passage.textContent.toLowerCase().includes(word)).length;
  const [best] = passages.sort((first, second) => hits(second) - hits(first));

  const summary = document.createElement("p");
  summary.className = "context";
  summary.append(...(best?.childNodes ?? []));
  // Their addresses are relative to the other page.
  summary.querySelectorAll("a, img").forEach((link) => link.replaceWith(...link.childNodes));
  summary.querySelectorAll(".math").forEach(typesetLater);
  const heading = part.querySelector(":scope > :is(h2, h3, h4):has(.math)");
  if (heading) queueMicrotask(() => typesetHeading(summary.parentElement.firstChild, heading));
  return summary;
}

document.addEventListener("DOMContentLoaded", () => {
  Search.makeSearchSummary = excerpt;
});
