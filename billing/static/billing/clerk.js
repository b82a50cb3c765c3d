// Unfold takes every file input for its own widget, and fails on a plain one. This mark tells it to pass them by.
document.addEventListener("DOMContentLoaded", () => {
  for (const input of document.querySelectorAll("input[type=file]")) input.hasChangeListener = true;
});
