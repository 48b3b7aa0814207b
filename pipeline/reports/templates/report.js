const table = document.querySelector(".positions");

function setOpen(position, isOpen) {
  position.querySelector(".trail").hidden = !isOpen;
  position.querySelector("button").setAttribute("aria-expanded", isOpen);
}

for (const position of table.tBodies) {
  position.rows[0].addEventListener("click", () => setOpen(position, position.querySelector(".trail").hidden));
}

for (const heading of table.tHead.rows[0].cells) {
  heading.addEventListener("click", () => {
    const isNumber = heading.classList.contains("n");
    const current = heading.getAttribute("aria-sort");
    const descending = current ? current === "ascending" : isNumber;
    const key = (position) => position.rows[0].cells[heading.cellIndex].dataset.key;
    const compare = (a, b) => (isNumber ? a - b : a.localeCompare(b)) * (descending ? -1 : 1);
    // Empty cells go last either way.
    const sorted = [...table.tBodies].sort((a, b) => !key(a) - !key(b) || compare(key(a), key(b)));
    table.tFoot.before(...sorted);
    for (const other of heading.parentNode.cells) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", descending ? "descending" : "ascending");
  });
}

for (const link of document.querySelectorAll('a[href^="#line-"]')) {
  link.addEventListener("click", () => setOpen(document.querySelector(link.hash), true));
}
