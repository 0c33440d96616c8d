export const name = "English";

// The operator's word for its unit may be of any language. These are known to take an s.
const COUNTABLE = /^(?!.* (of|per) )(.* )?(record|unit|call|message|event|sample|session|row|point)$/;

/** `f` formats for the locale. `word` is the operator's for its unit, where that is known. */
export function texts(f, word) {
  const unit = word ?? "unit";
  const isCountable = COUNTABLE.test(unit);
  const units = (n) =>
    isCountable ? `${f.count(n)} ${unit}${n === 1 ? "" : "s"}` : `${f.count(n)} × ${unit}`;
  const share = (n, all) => `${f.count(n)} of ${f.count(all)}`;
  const noJournal = "This browser does not know every offer that was made for you.";
  const shared = "Another browser or device has answered for you too.";
  const withdrawal = "This browser cannot tell whether your withdrawal came before the last round.";

  return {
    language: "Language",
    privacy: "Your answers stay in this browser. Only your offers are sent.",
    link: { connecting: "Connecting", connected: "Connected", lost: "Reconnecting" },
    noUnits: "The operator holds none of your data, so there is nothing to decide.",
    lateWithdrawal: (round) => `Your withdrawal counts from round ${f.count(round)} on, because the trustee already had the round before. If the event ends with that one, what it has bought stays on your receipt, and your consent to it is taken back for you.`,

    invitation: {
      title: (who) => [who, " asks to keep some of your data"],
      yourOperator: "Your operator",
      lead: "You asked for your data to be erased. The operator trains a model on it, and would pay for your consent to keep some.",
      doingNothing: "If you do nothing, all of it is erased.",
      soldAlready: (n) => `You have already sold ${units(n)}. If you do nothing, that stands and the rest is erased.`,
      answeredAlready: "You have already answered, in another browser or one that has forgotten it. If you do nothing, what that answer sells stays sold and the rest is erased.",
      erase: ["Erase everything", "Nothing is kept, and nothing is paid."],
      takePart: ["Take part", "You set your price first, and can still withdraw."],
      noSealing: "This browser cannot seal an offer for the trustee, so you can’t take part here. That needs an https link: ask your operator for one.",
      insecure: "This link is not encrypted, so others on the network could read your offers. Ask your operator for an https link.",
      hasStarted: "The rounds have begun. You can join any round that is still open.",
    },

    asked: {
      who: "To whom",
      purpose: "What for",
      data: "What data",
      howMuch: "How much",
      upTo: (n) => `Up to ${units(n)}, yours alone.`,
      rest: (date) => `What you don’t sell is erased${date ? ` by ${date}` : ""}.`,
      money: "Payment",
      atOnce: "You are paid at once, and keep it even if you take your consent back.",
      inParts: (n) => `You are paid in arrears, ${n === 1 ? "when the consent ends" : `in ${f.count(n)} parts over the consent’s time`}. If you take it back, you keep the share for the time gone by, and give up the rest.`,
      howLong: "How long",
      period: (days) => `${days}, unless you take your consent back sooner.`,
      contact: "Contact",
      privacyNotice: "Privacy notice",
    },

    rules: {
      title: "The rules in full",
      starts: "Starts",
      endsBy: "Ends by",
      rounds: "Rounds",
      roundLength: (time, most) => `At most ${f.count(most)}, of up to ${time} each. Any round may be the last.`,
      price: "Price",
      risingPrice: `The price is per ${unit}. The operator may buy less than you offer, or nothing.`,
      schedules: {
        ladder: () => "It starts low, and rises in small steps.",
        adaptive: () => "It rises by steps that depend on how much has been offered in all.",
        linear: (start) => `It starts at ${start}, and rises by the same amount each round.`,
        geometric: (start) => `It starts at ${start}, and rises by the same factor each round.`,
      },
      payment: "Payment",
      payments: {
        "as-quoted": `Each ${unit} is paid the price of the round that bought it.`,
        uniform: `Every ${unit} is paid the last price before any buyout.`,
      },
      rationing: "If too much is offered",
      rationings: {
        "minor-first": "The smallest offers are bought first.",
        "major-first": "The largest offers are bought first.",
        proportional: "The same share of every offer is bought.",
        random: "Offers are bought in a random order.",
      },
      lot: "Lots",
      lots: (n) => `Data is bought in lots of ${units(n)}.`,
      buyout: "Buyout",
      buyouts: "At the end the operator may offer to buy all that is left. That is accepted for you only if it meets your price.",
      withdrawing: "Withdrawing",
      withdrawals: "Until the last round ends, it is final and voids all your sales. The time for which data is kept starts at that end, and this link takes your consent back for as long as it lasts.",
      trustee: "Trustee",
      trusteeIs: (name, url) => [name, " (", url, ") opens the price lists, and tells the operator only their sums and the results."],
      trusteeChecks: {
        passed: "This page has checked its signed statement for this event.",
        noCrypto: "Its statement names this event, but this browser cannot check the signature.",
        noSealing: "This browser cannot check its signature.",
      },
      trusteeKey: (key) => ["The page has the trustee’s key from the operator, and refuses any other from now on. To be sure that it is the trustee’s, compare it with the one that the trustee publishes: ", key],
    },

    questions: {
      back: "Back",
      title: "What is your data worth to you?",
      half: "What is the least you would accept for half of it to be kept?",
      halfHelp: (n) => `In total, for ${units(n)}`,
      all: "And for all of it?",
      allHelp: (n) => `In total, for ${units(n)}`,
      service: "What is it worth to you that your data keeps the operator’s model accurate?",
      serviceHelp: "Optional. An amount here lowers what you ask for above.",
      faults: {
        missing: "Please enter a number.",
        notANumber: `Please enter a number of 0 or more, such as ${f.writeNumber("12.50")}.`,
        twoReadings: "That could mean two things. Which do you mean?",
        tooLarge: "That number is too large.",
        k: "k must be from 0 to 100.",
        belowHalf: "This can’t be less than your amount for half.",
      },
      blur: "Blur my offers",
      blurHelp: "Rounds your amounts up, so that they show only to within a factor of two. You may sell and earn less.",
      live: "Answer live instead",
      liveHelp: "No list is sent, but this page must stay open while the rounds run.",
      more: "Charts and more settings",
      raw: "The raw numbers",
      rawHelp: "Your answers give these three, and you can set them directly. Erasing x units is worth λ·(x+1)^(1−k)/(1−k) to you, or λ·ln(x+1) where k is 1.",
      lambda: "λ: what privacy is worth",
      k: "k: how fast that levels off, usually from 0 to 1",
      theta: "θ: what the model’s accuracy is worth",
      consent: (days) => `By confirming you consent to the operator keeping what it buys for ${days}.`,
      confirm: "Confirm and take part",
    },

    meaning: {
      waiting: "There are no right answers. Nothing is offered until you confirm.",
      floors: (half, all) => half
        ? `Half of your data is kept only if you get at least ${half}, and all of it only for at least ${all}.`
        : `Your data is kept only if you get at least ${all}.`,
      raised: "The second half can’t be cheaper than the first, so this page has raised your amount for all.",
      blurred: "Blur has rounded your amounts up.",
    },

    readers: {
      operator: "Your answers become a price list, which the operator could read.",
      trustee: (name) => ["Your price list is sealed so that only the trustee, ", name, ", could read it, and the trustee is not told who you are."],
      unchecked: "This browser cannot check the trustee’s signature.",
      live: "The operator sees your offer in each round, up to the last price.",
    },

    cautions: {
      "no-terms": "The trustee does not state its terms, so this page cannot check them against these.",
      "no-proofs": "This event has no proofs, so this page will not be able to check that your list was counted.",
      "too-fine": "The price rises in such fine steps that the operator could work out your list from the rounds’ sums, though it is sealed.",
    },

    proof: {
      counted: "The trustee proves that it counted your price list, and that this is its result.",
      "not-counted": "This is the trustee’s result, but your last price list did not count in every round. It came too late, or was never confirmed.",
      "result-only": "The trustee proves that this is its result.",
      "another-list": "The trustee counted a price list that this browser did not send. It is either from another device of yours, or forged.",
      "withdrawn-elsewhere": "The trustee was told that you had withdrawn, which you did not do in this browser. If you did not do it elsewhere, your list was set aside.",
      unrecorded: "This is the trustee’s result, but an earlier version of this page kept nothing to recognise your list by.",
      "no-proofs": "What the trustee counted was not checked: this event has no proofs.",
      cancelled: "The operator called the event off, so the trustee proves nothing.",
      "no-crypto": "The trustee’s proof was not checked. That needs a recent browser and an https link.",
      withheld: "The operator withholds the trustee’s proof of this result.",
      forged: "The proof of this result is not the trustee’s.",
      "another-seat": "The trustee’s proof is for somebody else.",
      "another-result": "This is not the result that the trustee worked out.",
      dropped: "Your price list was kept from the trustee, in rounds for which it was confirmed.",
      unopened: "In place of your price list, the trustee got something that it could not read.",
      "still-in": "The trustee was not told of your withdrawal in the round for which that was confirmed.",
      older: "The trustee got an older price list of yours in place of the one that was confirmed.",
      trusteeTerms: "The trustee had other terms than you were shown.",
      trusteeUnvouched: "No trustee vouches for this event.",
    },

    preview: {
      waiting: "Answer the questions to see what you would sell and earn at each price.",
      sales: `Share you would offer, by price per ${unit}`,
      earnings: "What you would earn if all of that is bought",
      chartHelp: (title) => `${title}. The slider below reads out the figures.`,
      tryPrice: "Try a price",
      youOffer: "You would offer",
      youEarn: "You would earn",
      share,
      between: (least, most) => `${least} to ${most}`,
      spoken: (price, n, earned) => `At ${price} you would offer ${units(n)} and earn ${earned}`,
      asQuotedNote: "It is a range because what sells in earlier rounds is paid their lower prices. The price may never get this high.",
      uniformNote: "All that you sell is paid the last price. The price may never get this high.",
    },

    progress: {
      waiting: "You are taking part",
      notStarted: (time) => `Waiting for the first round${time ? `, which opens on ${time}` : ""}. Nothing has been offered yet.`,
      round: (n) => `Round ${f.count(n)}`,
      price: `Price per ${unit}`,
      timeLeft: "Time left",
      closing: "Closing",
      offer: isCountable ? `Your offer, in ${unit}s` : `Your offer (${unit})`,
      share,
      offerNote: (percent) => `${percent} of your data, earlier rounds included.`,
      accepted: "Buyout: the operator asks for all that is left. That meets your price, so this page accepted. It happens only if everyone accepts.",
      declined: "Buyout: the operator asks for all that is left. That is below your price, so this page declined.",
      spoken: (round, price, n) => `Round ${round}: at ${price} you offer ${units(n)}.`,
      keepOpen: "Keep this page open: it answers each round for you. If it misses a round, it catches up in the next.",
      replaced: "Another browser or device replaced your answer while you were away. From now on, this page answers again.",
      blurred: "Your offers are blurred.",
      noStorage: "This browser does not let the page store anything. After a reload you would have to answer again.",
      change: "Change my answers, or leave a standing offer",
      withdraw: "Withdraw and erase everything",
      withdrawHelp: "Voids all your sales. Possible until the last round ends.",
    },

    offers: {
      title: "Your offers",
      round: "Round",
      price: "Price",
      total: "Offered in all",
      buyout: (n) => `${f.count(n)} (buyout)`,
      declined: "Declined",
      latest: (n) => `These are the latest ${n}.`,
    },

    standing: {
      // Each is a title and a text.
      states: {
        sending: ["Sending your offer", "Keep this page open until the operator has confirmed it."],
        checking: ["Checking your offer", "This page is asking the operator whether it still stands."],
        stands: ["Your offer stands", "You can close this page. Your offer answers each round for you."],
        elsewhere: ["An offer of yours stands", "It was left from another browser, or this one has forgotten it, so it can’t be shown here. It counts all the same, and you can close this page."],
        replaced: ["Your answer has been replaced", "Another browser or device has answered for you since. Its answer can’t be shown here."],
        lost: ["Your offer no longer stands", "The operator no longer has the price list that it confirmed. What you have not sold is erased, unless you answer again."],
        none: ["No offer of yours stands", "The operator holds no price list of yours. What you have not sold is erased, unless you answer again."],
      },
      fromRound: (round) => `Your change counts from round ${f.count(round)} on, if there is one. What earlier rounds bought stays sold. To undo that, withdraw, or take back your consent once the event has ended.`,
      yours: "Your offer",
      blurred: "It is blurred.",
      result: "The result",
      dueBy: (time) => `It is due by ${time}.`,
      dueAfter: (time) => `It is due soon after the rounds start, on ${time}.`,
      dueSoon: "The rounds have begun, so it is due soon.",
      noDate: "The operator has not set a date for it.",
      comeBack: "Open your link again to see it.",
      bestHere: "This browser can check it against your offer. Safari forgets your offer after a week without a visit, but the offer still counts.",
      remind: "Add to my calendar",
      remindHelp: "The entry holds your link, so keep it private.",
      reminderTitle: (who) => `Your data: see the result${who ? ` from ${who}` : ""}`,
      reminderText: "Open this link, best in the browser that you answered in. Anyone who has it can choose for you.",
      noStorage: "This browser does not let the page store anything. Your offer stands, but the page will not be able to show it again, or check the receipt against it.",
      change: "Change my offer",
      replace: "Replace my offer",
      answer: "Answer again",
    },

    list: {
      title: "Your price list",
      isLatest: "This is the last list that you left from this browser. A later one from elsewhere takes its place.",
      price: `From this price per ${unit}`,
      total: "May be kept",
    },

    erase: {
      title: "Erase everything?",
      body: ["None of your data is kept, and you are paid nothing. You can’t take part in this event afterwards."],
      yes: "Erase everything",
      no: "Go back",
    },

    wipe: {
      action: "Wipe my answers from this browser",
      title: "Wipe your answers?",
      beforeEnd: [
        "This browser forgets your answers and offers for this invitation, and stops answering rounds.",
        "Offers already made still stand. To void them, withdraw first.",
      ],
      afterEnd: ["This browser forgets your offers and your receipt for this invitation. Download the receipt first if you want to keep it."],
      yes: "Wipe",
      no: "Go back",
    },

    result: {
      title: "Your result",
      summary(kept, erased) {
        if (!kept) return "The event is over. All your data is to be erased.";
        if (!erased) return `The event is over. The operator keeps all your data: ${units(kept)}.`;
        return `The event is over. The operator keeps ${units(kept)}, and must erase the rest.`;
      },
      paid: "Your payment",
      roundedUp: (exact) => `Rounded up from ${exact}.`,
      erasure: (date) => (date ? `The erasure is due by ${date}.` : "The terms name no date for the erasure."),
      noSale: {
        withdrew: "Nothing was sold, because you withdrew.",
        noOffer: "Nothing was sold. This browser knows of no offer of yours that stood.",
        tooDear: "Nothing was sold. In the rounds that you answered, the price stayed below what you asked.",
        notBought: "Nothing was sold. The price stayed below what you asked, or the operator got enough from others, or it called the event off.",
      },
      kept: "Kept",
      erased: "To be erased",
      receipt: "Your receipt",
      checking: "Checking the receipt…",
      checks: {
        signature: {
          passed: () => "It is signed by the operator.",
          failed: () => "Its signature is not the operator’s.",
          noCrypto: () => "The signature was not checked. That needs a recent browser and an https link.",
          noKeys: () => "The signature was not checked: the operator’s key is out of reach. This page keeps trying.",
        },
        agreement: {
          passed: () => "It agrees with this result, and with the terms that you saw.",
          failed: () => "It does not match this result, or the terms that you saw.",
        },
        kept: {
          passed: () => "No more is kept than you offered.",
          failed: ({ offered, isVoid }) => isVoid
            ? "Data is kept, though the operator had confirmed your withdrawal."
            : `More is kept than the ${units(offered)} that you offered.`,
          shared: () => `What is kept was not checked. ${shared}`,
          withdrawal: () => `What is kept was not fully checked. ${withdrawal}`,
          noJournal: () => `What is kept was not fully checked. ${noJournal}`,
        },
        paid: {
          passed: ({ isListed }) => `The amount is at least what ${isListed ? "your price list asked" : "the prices promised"}.`,
          failed: ({ owed, isListed }) => `The amount is too low: ${isListed ? "your price list asked" : "the prices promised"} at least ${owed}.`,
          shared: () => `The amount was not fully checked. ${shared}`,
          withdrawal: () => `The amount was not fully checked. ${withdrawal}`,
          lastPrice: ({ owed }) => `The amount was not fully checked. It is at least the ${owed} that this browser can vouch for, but you are owed the last round’s price, which it did not see.`,
          noJournal: () => `The amount was not fully checked. ${noJournal}`,
        },
      },
      failed: "This result does not hold.",
      elsewhere: "If you also answered from another device, check the receipt there first.",
      failedHelp: "Download the receipt as evidence, and contact your operator.",
      download: "Download the receipt",
      keepIt: "Keep it as your proof. The operator deletes its own copy once it has paid and erased, and a browser may forget it.",
    },

    consent: {
      title: "Your consent",
      asking: "The operator can’t be reached to ask about your consent. This page keeps trying.",
      states: {
        given: (date) => (date ? `It lasts until ${date}.` : "It lasts for the time that the terms give."),
        revoking: () => "Taking your consent back. Keep this page open until the operator has confirmed it.",
        revoked: () => "Your consent is taken back. The operator must now erase what it kept.",
        expired: (date) => `Your consent has ended${date ? `, on ${date}` : ""}. The operator must erase what it kept.`,
        none: () => "None of your data was kept, so there is no consent to take back.",
        refused: () => "The operator did not accept this link, so your consent is not taken back yet. Contact your operator.",
      },
      missedTheEnd: "Your withdrawal came after the last round, so it counts as taking back your consent.",
      outOfReach: "The operator can’t be reached. This page keeps trying.",
      revoke: "Take back my consent",
      revokeHelp: "It is final.",
      costsNothing: "The amount on your receipt does not change.",
      keepsEarned: "You keep what you have earned.",
      earned: (earned) => `You have earned ${earned}, which is yours in any case.`,
      wouldForgo: (rest) => `Taking your consent back now would give up the other ${rest}.`,
      forwent: (rest) => `The other ${rest} is not paid.`,
      question: {
        title: "Take back your consent?",
        text: "The operator must then erase what it kept. You can’t give this consent again.",
        yes: "Take back my consent",
        no: "Go back",
      },
    },

    receiptPage: {
      incomplete: ["This link holds no receipt", "Open the whole link, including the long part after the #."],
      cut: ["This link has been cut short", "Its end is missing, as when a mail program breaks it over several lines. Copy all of it into the address bar."],
      noTexts: "To whom you gave your consent, and what for, could not be fetched or checked. Reload the page to try again.",
      checking: ["Checking the receipt", "One moment."],
      noKeys: ["The operator can’t be reached", "The receipt can’t be checked without the operator’s key. This page keeps trying."],
      forged: ["This receipt does not hold", "Its signature is not the operator’s, so this page does not show what it says. The link may have been changed on its way."],
      unchecked: "This browser cannot check the signature, so anybody could have written what follows.",
      until: "Kept until",
      subject: "Issued to",
      consent: "Consent id",
      useInvitation: "This page does not know what you offered, or whether you have taken your consent back. Your invitation link shows how your consent stands, and takes it back.",
    },

    // Each is a title, a text and, where a reload helps, the label of its button.
    notices: {
      loading: ["Opening your invitation", "One moment."],
      unreachable: ["The operator can’t be reached", "This page keeps trying. Without your answer, all your data is erased."],
      incomplete: ["This link is incomplete", "Open the whole link from your invitation, including the part after the #."],
      invalid: ["This invitation is not valid", "The link may be cut short, or a newer one may have replaced it. Ask your operator for your current link."],
      closed: ["This event is over", "The operator has confirmed that it has paid and erased. This link no longer shows results or receipts, so ask the operator if you need yours."],
      refused: ["The connection was refused", "This page has stopped answering rounds.", "Try again"],
      replaced: ["This invitation is open elsewhere", "Another tab or device has taken over, so this page has stopped.", "Continue here"],
      wiped: ["Your answers are wiped", "This browser holds nothing more about this invitation.", "Open the invitation again"],
      withdrawing: ["Sending your choice", "Keep this page open until the operator has confirmed it."],
      withdrawn: ["Everything will be erased", "The operator has confirmed your choice. There is nothing more to do. When the event ends, this link shows your receipt."],
    },

    breach: {
      title: "This page has stopped offering",
      advice: "Offers already made still stand unless you withdraw.",
    },
    breaches: {
      priceFell: "The operator lowered the price, which the rules do not allow.",
      secondQuote: "The operator quoted a round twice, which the rules do not allow.",
      termsChanged: "The operator changed the terms after you had agreed to them.",
      trusteeChanged: "The operator no longer names the trustee and key that it named before.",
      trusteeUnvouched: "No trustee vouches for the key with which your offer would be sealed.",
      trusteeTerms: "The trustee holds other terms than the operator shows you.",
      noLists: "This event takes no price lists.",
      listRefused: "The operator refused your price list.",
      malformed: "The operator sent a message that makes no sense.",
    },
  };
}
