// The views that only say one thing.

import { h, patch } from "../../kit/dom.js";
import { icon } from "../../kit/icons.js";
import { badge, button } from "../../kit/parts.js";

const LINK_TONES = { connecting: "plain", connected: "good", lost: "warning" };

export const linkBadge = ({ t, device: { link } }) => badge(LINK_TONES[link], t.link[link]);

export const notice = (tone, picture, [title, text], ...more) =>
  h("div", { class: `notice ${tone}` },
    icon(picture), h("h1", { tabindex: -1 }, title), text && h("p", {}, text), more);

/** A notice that changes with the device's state. */
function living(render) {
  const content = h("div", { role: "status" }, render());
  return { content, update: () => patch(content, render()) };
}

export const loadingView = ({ t, device }) =>
  living(() => device.link === "lost"
    ? notice("warning", "warning", t.notices.unreachable)
    : notice("plain", "rise", t.notices.loading));

export const noUnitsView = ({ t }) => ({ content: notice("info", "info", [t.noUnits]) });

export const withdrawnView = (context) =>
  living(() => {
    const { t: { notices, lateWithdrawal }, device: { record: { journal } } } = context;
    if (!journal.withdrew) return notice("plain", "erase", notices.withdrawing, linkBadge(context));
    const late = journal.withdrawalRound && h("p", {}, lateWithdrawal(journal.withdrawalRound));
    return notice("good", "passed", notices.withdrawn, late);
  });

export function haltView({ t, device: { halt, record }, welcome, erase }) {
  if (halt in t.breaches) {
    const { title, advice } = t.breach;
    const way = welcome && !record?.wantsOut && button(t.progress.withdraw, erase, "final");
    return { content: notice("bad", "warning", [title, `${t.breaches[halt]} ${advice}`], way) };
  }
  const [title, text, action] = t.notices[halt];
  const again = action && button(action, () => location.reload(), "primary");
  return { content: notice("info", "info", [title, text], again) };
}
