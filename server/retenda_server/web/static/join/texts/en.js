export const name = "English";

/** `f` formats for the locale. `isRecord` says that the event's unit is the default one. */
export function texts(f, isRecord) {
  const unit = isRecord ? "record" : "unit";
  const units = (n) => `${f.count(n)} ${unit}${n === 1 ? "" : "s"}`;
  const share = (n, all) => `${f.count(n)} of ${f.count(all)}`;
  const noJournal = "This browser did not see every round to its end.";

  return {
    language: "Language",
    privacy: "Your answers stay in this browser. The operator is sent only your offers.",
    link: { connecting: "Connecting", connected: "Connected", lost: "Reconnecting" },

    invitation: {
      title: "Your operator asks to keep some of your data",
      lead: "You asked for your data to be erased. The operator trains a model on it, and would pay for your consent to keep some. You decide.",
      noUnits: "It holds none of your data, so there is nothing to decide.",
      doingNothing: "If you do nothing, all of it is erased.",
      soldAlready: (n) => `You have already sold ${units(n)}. If you do nothing, that stands and the rest is erased.`,
      erase: ["Erase everything", "Nothing is kept, and nothing is paid."],
      takePart: ["Take part", "You set your price first, and can withdraw until the end."],
      insecure: "This link is not encrypted, so others on the network could read your offers. Ask your operator for an https link.",
      hasStarted: "The rounds have begun. You can join any round that is still open.",
    },

    asked: {
      whose: "Whose data",
      yours: "Yours, and nobody else’s.",
      howMuch: "How much",
      upTo: (n) => `Up to ${units(n)}. What you don’t sell is erased.`,
      unitIs: "The unit is:",
      howLong: "How long",
      period: (days) => `${days} from the end of the last round.`,
      payment: "Payment",
      risingPrice: `A price per ${unit} that rises each round. The operator may buy less than you offer, or nothing.`,
    },

    rules: {
      title: "The rules in full",
      starts: "Starts",
      endsBy: "Ends by",
      rounds: "Rounds",
      roundLength: (time, most) => `At most ${f.count(most)}, of up to ${time} each. Any round may be the last.`,
      price: "Price",
      schedules: {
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
      buyouts: "At the end the operator may offer to buy all that is left. This page accepts only if that meets your price.",
      withdrawing: "Withdrawing",
      withdrawals: "Possible until the last round ends. It is final, and voids all your sales.",
    },

    questions: {
      back: "Back",
      title: "What is your data worth to you?",
      lead: "There are no right answers. This page uses yours to decide how much to offer at each price.",
      half: "What is the least you would accept for the operator to keep half?",
      halfHelp: (n) => `In total, for ${units(n)}. The rest would be erased.`,
      all: "What is the least you would accept for it to keep everything?",
      allHelp: (n) => `In total, for all your data: ${units(n)}.`,
      service: "What is it worth to you that your data keeps the operator’s model accurate?",
      serviceHelp: "Optional. An amount here lowers what you ask for above.",
      faults: {
        missing: "Please enter a number.",
        notANumber: `Please enter a number of 0 or more, such as ${f.writeNumber("12.50")}.`,
        twoReadings: "That could mean two things. Which do you mean?",
        tooLarge: "That number is too large.",
        k: "k must be from 0 to 1.",
        belowHalf: "This can’t be less than your amount for half.",
      },
      blur: "Blur my offers",
      blurHelp: "From your offers, the operator can work out your answers almost exactly. Blur first rounds them to a coarse step, so it learns them only to within a factor of two. You may sell less, but never below your price.",
      raw: "The raw numbers",
      rawHelp: "Your answers give these three, and you can set them directly. Erasing x units is worth λ·(x+1)^(1−k)/(1−k) to you, or λ·ln(x+1) where k is 1.",
      lambda: "λ: what privacy is worth",
      k: "k: how fast that levels off, from 0 to 1",
      theta: "θ: what the model’s accuracy is worth",
      consent: (days) => `By taking part you let this page make offers for you, and consent to the operator keeping what it buys for ${days}.`,
      confirm: "Confirm and take part",
      nothingYet: "Nothing is offered until you confirm.",
    },

    preview: {
      title: "What that means",
      waiting: "Answer the questions to see what you would sell and earn at each price.",
      floors: (half, all) => half
        ? `Half of your data is kept only if you get at least ${half}, and all of it only for at least ${all}.`
        : `Your data is kept only if you get at least ${all}.`,
      raised: "This page can’t follow both of your amounts exactly, so it has raised one of them, in your favour.",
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
      offer: `Your offer, in ${unit}s`,
      share,
      offerNote: (percent) => `${percent} of your data, earlier rounds included.`,
      accepted: "Buyout: the operator asks for all that is left. That meets your price, so this page accepted. It happens only if everyone accepts.",
      declined: "Buyout: the operator asks for all that is left. That is below your price, so this page declined.",
      spoken: (round, price, n) => `Round ${round}: at ${price} you offer ${units(n)}.`,
      keepOpen: "Keep this page open: it answers each round for you. If it misses a round, it catches up in the next.",
      blurred: "Your offers are blurred.",
      noStorage: "This browser does not let the page store anything. After a reload you would have to answer again.",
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
      roundedUp: "The payment is rounded up to the smallest coin.",
      kept: "Kept",
      until: (date) => `Until ${date}`,
      erased: "To be erased",
      tooLate: "Your withdrawal did not arrive before the end. Contact your operator to take back your consent.",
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
          passed: () => "It says what this page shows.",
          failed: () => "It does not match this event and result.",
        },
        kept: {
          passed: () => "No more is kept than you offered.",
          failed: ({ offered }) => `More is kept than the ${units(offered)} that you offered.`,
          noJournal: () => `What is kept was not fully checked. ${noJournal}`,
        },
        paid: {
          passed: () => "The amount is at least what the prices promised.",
          failed: ({ owed }) => `The amount is too low: the prices promised at least ${owed}.`,
          noJournal: () => `The amount was not fully checked. ${noJournal}`,
        },
      },
      failed: "This result does not hold.",
      failedHelp: "Download the receipt as evidence, and contact your operator.",
      download: "Download the receipt",
      keepIt: "Keep it as your proof. The operator deletes its own copy once it has paid and erased.",
    },

    // Each is a title, a text and, where a reload helps, the label of its button.
    notices: {
      loading: ["Opening your invitation", "One moment."],
      unreachable: ["The operator can’t be reached", "This page keeps trying. If you do nothing, all your data is erased."],
      incomplete: ["This link is incomplete", "Open the whole link from your invitation, including the part after the #."],
      invalid: ["This invitation is not valid", "The link may be cut short, or a newer one may have replaced it. Ask your operator for your current link."],
      closed: ["This event is over", "The operator has confirmed that it has paid and erased. It no longer holds results or receipts for this event."],
      refused: ["The connection was refused", "This page has stopped answering rounds.", "Try again"],
      replaced: ["This invitation is open elsewhere", "Another tab or device has taken over, so this page has stopped answering rounds.", "Continue here"],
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
      malformed: "The operator sent a message that makes no sense.",
    },
  };
}
