// Sorts, filters and pages each table of the class "sortable". Without this, all its rows show.
const PAGE = 100;
for (const box of document.querySelectorAll(".sortable")) {
  const body = box.querySelector("tbody");
  const [search, choice, count, more] = ["input", "select", "output", ".more"].map((name) =>
    box.querySelector(name),
  );
  const rows = [...body.rows];
  const texts = new Map(
    rows.map((row) => [row, [...row.cells].map((cell) => cell.textContent).join(" ").toLowerCase()]),
  );
  let most = PAGE;

  const show = () => {
    const words = search.value.toLowerCase().split(/\s+/);
    const chosen = rows.filter(
      (row) =>
        (!choice.value || row.dataset.tags.split(" ").includes(choice.value)) &&
        words.every((word) => texts.get(row).includes(word)),
    );
    body.replaceChildren(...chosen.slice(0, most));
    count.value = `${Math.min(most, chosen.length)} of ${chosen.length} shown`;
    more.hidden = chosen.length <= most;
  };

  const sortBy = (head) => {
    const isNumber = head.classList.contains("number");
    const before = head.getAttribute("aria-sort");
    const descending = before ? before === "ascending" : isNumber;
    for (const other of box.querySelectorAll("th")) other.removeAttribute("aria-sort");
    head.setAttribute("aria-sort", descending ? "descending" : "ascending");
    const key = (row) => {
      const cell = row.cells[head.cellIndex];
      return isNumber ? (cell.dataset.order ?? "") : cell.textContent;
    };
    const collator = new Intl.Collator("en", { numeric: true });
    const compare = isNumber ? (a, b) => a - b : collator.compare;
    rows.sort((first, second) => {
      const [a, b] = [key(first), key(second)];
      if (!a || !b) return !a - !b; // a missing value is last in either direction
      return descending ? compare(b, a) : compare(a, b);
    });
    show();
  };

  for (const head of box.querySelectorAll("th")) {
    head.querySelector("button")?.addEventListener("click", () => sortBy(head));
  }
  for (const control of [search, choice]) control.addEventListener("input", show);
  more.addEventListener("click", () => {
    most *= 4;
    show();
  });
  box.querySelector(".controls").hidden = false;
  show();
}
