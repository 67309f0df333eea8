// Today redraws itself when its stamp changes, but never under someone's hands.
(() => {
  const field = "textarea, input:not([type=hidden], [type=checkbox], [type=radio], [type=submit])";
  const main = () => document.getElementById("main");
  const busy = () =>
    main().querySelector(`:is(${field}, select):focus, details[open]`) ||
    [...main().querySelectorAll(field)].some((each) => each.value !== each.defaultValue) ||
    [...main().querySelectorAll("input[type=checkbox]")].some((each) => each.checked !== each.defaultChecked);
  let fetching = false;

  document.addEventListener("today-changed", async () => {
    if (fetching || busy() || document.hidden) return;
    fetching = true;
    try {
      const response = await fetch(location.href, { headers: { "HX-Request": "true" } });
      const fresh = new DOMParser().parseFromString(await response.text(), "text/html").getElementById("main");
      // Typing may also begin while the request is on its way.
      if (!response.ok || !fresh || busy()) return;
      const focused = main().contains(document.activeElement) && document.activeElement.getAttribute("href");
      for (const chart of main().querySelectorAll("[data-state=drawn]")) Plotly.purge(chart);
      htmx.swap(main(), fresh.innerHTML, { swapStyle: "innerHTML", settleDelay: 0 });
      if (focused) main().querySelector(`a[href="${CSS.escape(focused)}"]`)?.focus({ preventScroll: true });
    } finally {
      fetching = false;
    }
  });
})();
