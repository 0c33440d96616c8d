import { svg } from "./dom.js";

const RING = "M12 3a9 9 0 1 0 0 18a9 9 0 1 0 0-18";
const PATHS = {
  back: "M14 6l-6 6 6 6",
  calendar: "M4.5 6.5h15v13h-15zM4.5 10.5h15M8.5 4v4M15.5 4v4",
  download: "M12 4v11M7.5 10.5l4.5 4.5 4.5-4.5M5 19.5h14",
  erase: "M4.5 7h15M9.5 7V4.5h5V7M6.5 7l1 12.5h9l1-12.5M10.3 11v5M13.7 11v5",
  failed: `${RING}M9 9l6 6M15 9l-6 6`,
  info: `${RING}M12 11v5.5M12 7.7v.1`,
  lock: "M6 10.5h12v9H6zM8.5 10.5V8a3.5 3.5 0 0 1 7 0v2.5",
  passed: `${RING}M8 12.3l2.8 2.8L16 9.6`,
  plus: "M12 5v14M5 12h14",
  rise: "M4 19h5.3v-7h5.4V5H20",
  upload: "M12 15V4M7.5 8.5L12 4l4.5 4.5M5 19.5h14",
  warning: "M12 4l9 15.5H3zM12 10v4.5M12 17v.1",
};

export const icon = (name) =>
  svg("svg", { class: "icon", viewBox: "0 0 24 24", "aria-hidden": "true" },
    svg("path", { d: PATHS[name] }));
