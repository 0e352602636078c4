/** Reports the scratch-live functions that can be hooked, and carries out `--local-calls bypass`. */
import { Side } from '../../elf/address-map';
import { type FunctionRegion, type Reference, type Region, Use } from '../analysis/model';
import type { Planning } from '../planning';
import type { Edge } from '../scratch-live/call-trees';
import type { Reliance } from '../scratch-live/find';

export function planLocalCalls(planning: Planning): void {
  const { plan, settings, context } = planning;
  if (context.omitsScratchLive && settings.localCalls !== 'bypass') return;
  const hookable = planning.selected.filter((region) => {
    const { pad, hotpatch } = plan.entryOf(region).outcome;
    return pad !== undefined || hotpatch !== undefined || region.quirks.hasRecord;
  });
  if (hookable.length === 0) return;
  const { functions } = planning.scratchLive();
  if (functions.size === 0) return;
  const incoming = settings.localCalls === 'bypass' ? callsByCallee(planning) : undefined;
  for (const region of hookable) {
    const reliance = functions.get(region);
    if (!reliance) continue;
    plan.ownEntry(region).outcome.scratchLive = true;
    const bypassed = incoming ? bypass(planning, region, reliance, incoming.get(region) ?? []) : 0;
    const exposed = sitesOf(reliance.edges.filter(({ target }) => target === region.start)).size;
    if (bypassed >= exposed && !reliance.hasOtherCalls) continue;
    const message = describe(reliance) + (incoming ? CANNOT_BYPASS : '');
    plan.warnings.push({ code: 'scratch-live', message, symbol: region.symbol.names[0]! });
  }
}

const CANNOT_BYPASS =
  '; it cannot be bypassed, as it is not direct, may be interposed, or has no pad to pass';

function describe({ isMisaligned, isProved }: Reliance): string {
  if (isMisaligned) return 'a call reaches it with a stack that is not aligned';
  return `a caller ${isProved ? 'keeps' : 'may keep'} a value in a scratch register across a call that reaches it`;
}

const siteOf = (from: Region, at: number) => `${from.code.section.id} ${at}`;
const sitesOf = (edges: Edge[]) => new Set(edges.map(({ from, at }) => siteOf(from, at)));

function callsByCallee(planning: Planning): Map<Region, Reference[]> {
  const { functions } = planning.scratchLive();
  const calls = new Map([...functions.keys()].map((region) => [region, [] as Reference[]]));
  for (const reference of planning.analysis.references) {
    const { use, to, target } = reference;
    if ((use === Use.Call || use === Use.Jump) && target === to.start)
      calls.get(to)?.push(reference);
  }
  return calls;
}

/** Returns how many calls it sent behind the pad. */
function bypass(
  planning: Planning,
  region: FunctionRegion,
  reliance: Reliance,
  calls: Reference[],
) {
  const { plan } = planning;
  const entry = plan.ownEntry(region);
  if (entry.padLength === 0 && region.padEnd === region.body) return 0;
  const relying = sitesOf(reliance.edges.filter((edge) => planning.scratchLive().isBound(edge)));
  const chosen = calls.filter(
    ({ from, instruction }) => from && relying.has(siteOf(from, instruction)),
  );
  for (const call of chosen) {
    plan.redirected.set(call, { target: region.padEnd, side: Side.Body });
    // The layout re-aims a call with no relocation, so its section needs one.
    plan.sectionOf(call.from!.code);
  }
  if (chosen.length > 0) entry.outcome.bypassedCalls = chosen.length;
  return chosen.length;
}
