"use strict";
// Sorts and searches the tables. Without scripts a table still shows, in its first order.
for (const part of document.querySelectorAll(".sortable")) {
  const table = part.querySelector("table");
  const body = table.tBodies[0];
  const rows = [...body.rows];
  const headings = [...table.tHead.rows[0].cells];
  const search = part.querySelector("input");
  const alphabet = new Intl.Collator("en", { numeric: true });

  const compare = (a, b) =>
    "value" in a.dataset
      ? a.dataset.value - b.dataset.value
      : alphabet.compare(a.textContent.trim(), b.textContent.trim());

  headings.forEach((heading, column) => {
    heading.addEventListener("click", () => {
      const reverse = { ascending: "descending", descending: "ascending" };
      const order = reverse[heading.getAttribute("aria-sort")] || heading.dataset.first || "ascending";
      const sign = order === "ascending" ? 1 : -1;
      headings.forEach((other) => other.removeAttribute("aria-sort"));
      heading.setAttribute("aria-sort", order);
      body.append(...[...rows].sort((a, b) => sign * compare(a.cells[column], b.cells[column])));
    });
  });

  const filter = () => {
    const words = search.value.toLowerCase().split(/\s+/);
    for (const row of rows) {
      const text = [...row.cells].map((cell) => cell.textContent.toLowerCase()).join(" ");
      row.hidden = !words.every((word) => text.includes(word));
    }
    const count = rows.filter((row) => !row.hidden).length;
    part.querySelector("[role=status]").textContent =
      count < rows.length ? `${count} of ${rows.length} match` : `${count} listed. Click a heading to sort.`;
  };
  search.addEventListener("input", filter);
  search.parentElement.hidden = rows.length < 2 || "short" in part.dataset;
  filter();
}

// Shows one comparison at a time. Without scripts they are a list of parts that unfold.
const choice = document.getElementById("contrast-choice");
if (choice) {
  const panels = [...document.querySelectorAll(".panel")];
  const show = () => {
    for (const panel of panels) {
      panel.open = panel.id === choice.value;
      panel.hidden = !panel.open;
    }
  };
  const follow = (hash) => {
    if (!panels.some((panel) => `#${panel.id}` === hash)) return;
    choice.value = hash.slice(1);
    show();
    choice.focus({ preventScroll: true });
    choice.parentElement.scrollIntoView();
  };
  choice.addEventListener("change", show);
  for (const link of document.querySelectorAll("#contrast-table a")) {
    link.addEventListener("click", (event) => {
      event.preventDefault();
      follow(link.hash);
    });
  }
  choice.parentElement.hidden = false;
  show();
  addEventListener("hashchange", () => follow(location.hash));
  addEventListener("pageshow", show); // by when a browser has restored the choice
  follow(location.hash);
}
