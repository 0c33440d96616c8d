// Says so where the page cannot run. It is a plain script in ES5, which any browser can parse.

(function () {
  var TOO_OLD = {
    en: ["This browser is too old", "Open your link in Safari 15, Chrome 90 or a newer browser."],
    de: ["Dieser Browser ist zu alt", "Öffnen Sie Ihren Link in Safari 15, Chrome 90 oder einem neueren Browser."]
  };
  if (/join$/.test(location.pathname)) {
    TOO_OLD.en[1] += " Without your answer, all your data is erased.";
    TOO_OLD.de[1] += " Ohne Ihre Antwort werden alle Ihre Daten gelöscht.";
  }
  var NOT_LOADED = {
    en: ["This page did not load", "Check your connection, and reload it."],
    de: ["Diese Seite wurde nicht geladen", "Prüfen Sie Ihre Verbindung, und laden Sie sie neu."]
  };
  var main = document.getElementsByTagName("main")[0];

  function add(parent, tag, text) {
    var element = parent.appendChild(document.createElement(tag));
    element.appendChild(document.createTextNode(text));
    return element;
  }

  function tell(texts) {
    var notice = add(main, "div", "");
    notice.id = "cannot-run";
    notice.className = "notice";
    add(notice, "h1", texts.en[0]);
    add(notice, "p", texts.en[1]);
    add(notice, "h2", texts.de[0]).lang = "de";
    add(notice, "p", texts.de[1]).lang = "de";
  }

  // A listener's `signal` is the newest thing that the page needs: Safari 15 and Chrome 90.
  function hasFeatures() {
    var takesSignal = false;
    var options = Object.defineProperty({}, "signal", { get: function () { takesSignal = true; } });
    document.createElement("p").addEventListener("click", function () {}, options);
    return takesSignal && main.replaceChildren &&
      ["AbortController", "BigInt", "ResizeObserver", "WebSocket", "fetch"].every(function (name) {
        return window[name];
      });
  }

  if (!hasFeatures()) return tell(TOO_OLD);
  // The modules have run by then, unless the browser could not parse them, or the page was cut
  // short before its footer.
  window.addEventListener("load", function () {
    if (!main.querySelector("h1")) tell(document.querySelector("footer") ? TOO_OLD : NOT_LOADED);
  });
})();
