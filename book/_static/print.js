// Paper is white, so a page prints in the light theme whatever the screen shows.
(() => {
  "use strict";

  const settings = document.documentElement.dataset;
  addEventListener("beforeprint", () => {
    const onScreen = settings.theme;
    settings.theme = "light";
    addEventListener("afterprint", () => (settings.theme = onScreen), { once: true });
  });
})();
