// Keeps an empty row at the foot of each table, and marks results that no longer follow from the inputs.
const form = document.querySelector("form.worksheet");
const inputs = form.querySelector("#inputs");
const fieldsOf = (row) => row.querySelectorAll("input, select");

function addRow(last) {
  const row = last.cloneNode(true);
  const number = last.parentElement.rows.length + 1;
  row.cells[0].textContent = number;
  for (const field of fieldsOf(row)) {
    field.id = field.name = field.name.replace(/\.\d+\./, `.${number}.`);
    field.value = "";
  }
  for (const named of row.querySelectorAll("[aria-label]")) {
    named.ariaLabel = named.ariaLabel.replace(/row \d+/, `row ${number}`);
  }
  last.after(row);
}

function markStale() {
  if (!form.querySelector("[data-worked]")) return;
  form.classList.add("stale");
  form.querySelector("[data-stale]").hidden = false;
  form.querySelector("button[value=draft]")?.setAttribute("disabled", "");
}

inputs.addEventListener("input", ({ target }) => {
  const row = target.closest("tr");
  if (row && !row.nextElementSibling) addRow(row);
  markStale();
});

inputs.addEventListener("click", ({ target }) => {
  if (!target.matches("[data-clear]")) return;
  for (const field of fieldsOf(target.closest("tr"))) field.value = "";
  markStale();
});

// Enter beside a button of its own presses that one, not Calculate.
form.addEventListener("keydown", (event) => {
  if (event.key !== "Enter" || !event.target.matches(".line input:not([type=file])")) return;
  event.preventDefault();
  event.target.closest(".line").querySelector("button").click();
});
