// On a phone the menu and the contents are dialogs, which would go on covering the chosen section.
document.addEventListener("click", (event) => {
  event.target.closest("dialog a[href]")?.closest("dialog").close();
});
