import { LOST, VERSION, type StreamEntry, type StreamState } from './format.js';
import { PRESENCE_SCRIPTS, type PresenceReplies } from './presence-script.js';

/**
 * The start of every script: it reads the head. While a slot moves, only the first name is declared as a key, so a
 * script counts its arguments through both lists.
 */
const PRELUDE = `
local function argument(index) return KEYS[index] or ARGV[index - #KEYS] end
local function text(number) return string.format('%d', number) end
local head, events, ttl = argument(1), argument(2), tonumber(ARGV[#ARGV])
local last = #KEYS + #ARGV - 1

local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)

local offset, stamp, restartedAt, stream, producer, written, deadline, ending = unpack(
  redis.call('HMGET', head, 'offset', 'stamp', 'restarted', 'stream', 'producer', 'written', 'deadline', 'end'))
offset, written, deadline = tonumber(offset), tonumber(written), tonumber(deadline)
if stream and stream ~= '${VERSION}' then
  return redis.error_reply('ERR A stream in Redis has the format version ' .. stream ..
    ', and this node reads ${VERSION}. Upgrade nestjs-trpc-gateway.')
end
-- The deadline is the end of the producer's lease, or the time at which the key ended.
if stream and now >= deadline then ending = ending or '${LOST}' end
-- A node of release 0.1 renews the head of an ended key too, so the head may outlive its time.
local hasExpired = stream and now >= deadline + ttl
if hasExpired then offset, restartedAt, stream, producer, ending = nil, nil, nil, nil, nil end

local function streamState()
  return { ending or '', stream and not ending and text(deadline - now) or '' }
end
`;

/** What the scripts that write have in common. Redis undoes nothing when a script fails, so they check first. */
const WRITING = `${PRELUDE}
local refusal
local function need(command, name, ...)
  if refusal or not redis.acl_check_cmd or redis.acl_check_cmd(command, name, ...) then return end
  refusal = 'NOPERM The Redis user may not run ' .. command .. ' on ' .. name .. '. See "Permissions" in docs/production/redis.md.'
end

-- A stamp depends on all stamps before it. So a batch that is repeated after a failover cannot give two histories one id.
local function nextStamp(previous, seed) return redis.sha1hex(previous .. seed):sub(1, 12) end

local function startLog(firstStamp)
  if hasExpired then redis.call('DEL', head) end
  offset, stamp = 0, firstStamp
  redis.call('HSET', head, 'offset', '0', 'stamp', stamp)
  redis.call('DEL', events)
end

-- Entries past the head are left by a script that could not check first: one of release 0.1, or any on Redis 6.
local function skipHalfWritten()
  for _, entry in ipairs(redis.call('XRANGE', events, text(offset + 1), '+')) do
    offset, stamp = tonumber(string.match(entry[1], '^%d+')), entry[2][8]
  end
end

local messages = {}
local function addEvent(size, newStamp, payload)
  local previous, id = stamp, text(offset + 1)
  redis.call('XADD', events, 'MAXLEN', size, id .. '-0',
    'v', '${VERSION}', 'time', text(now), 'previous', previous, 'stamp', newStamp, 'payload', payload)
  offset, stamp = offset + 1, newStamp
  messages[#messages + 1] = table.concat({ '${VERSION}', id, previous, stamp, payload }, ' ')
end
`;

/** Appends a batch. An empty batch only reads and renews the head. */
const APPEND = `${WRITING}
local receipt, channel, size, headTtl = argument(3), argument(4), argument(5), argument(6)
local receiptTtl, firstStamp, notAfter = argument(7), argument(8), tonumber(argument(9))
local knownOffset, knownStamp, knownAge = tonumber(argument(10)), argument(11), tonumber(argument(12))
local firstEvent = 13
local hasEvents = last > firstEvent
local eventsTtl = text(ttl)
if stream then
  eventsTtl = text(deadline + ttl - now)
  headTtl = eventsTtl
end

local function answer(outcome, offset, stamp)
  local reply = { outcome, text(now), streamState(), text(offset), stamp }
  for index = firstEvent, last, 2 do reply[#reply + 1] = nextStamp(reply[#reply], argument(index)) end
  return reply
end

-- Either the reply to this batch was lost, or another publish had the same idempotencyKey.
local done = hasEvents and redis.call('GET', receipt)
if done then
  local version, before, previous, seed = string.match(done, '^(%S+) (%d+) (%S+) (%S+)$')
  if version ~= '${VERSION}' then
    return redis.error_reply('ERR A receipt in Redis has an unknown format version. Upgrade nestjs-trpc-gateway.')
  end
  -- A WAIT on this connection needs a write to wait for.
  redis.call('PEXPIRE', head, headTtl)
  if seed == argument(firstEvent) then return answer('stored', before, previous) end
  return { 'repeated', text(now), streamState(), before, previous, nextStamp(previous, seed) }
end
if hasEvents and now >= notAfter then return { 'late', text(now) } end
if hasEvents and ending then return { 'ended', text(now), streamState(), text(offset), stamp } end

local function lostKnownEvent()
  if not knownOffset or (restartedAt and now - restartedAt < knownAge) then return false end
  if not offset or offset < knownOffset then return true end
  if offset == knownOffset then return stamp ~= knownStamp end
  local following = redis.call('XRANGE', events, text(knownOffset + 1), text(knownOffset + 1))[1]
  return following and following[2][6] ~= knownStamp
end
local lost = lostKnownEvent()
local starts = lost or not offset

if starts or hasEvents then
  need('HSET', head, 'offset', '0')
  need('PEXPIRE', head, headTtl)
end
if starts then need('DEL', events) end
if lost or hasEvents then need('PUBLISH', channel, '') end
if hasEvents then
  need('XADD', events, '*', 'v', '')
  need('XRANGE', events, '-', '+')
  need('XDEL', events, '0-1')
  need('PEXPIRE', events, eventsTtl)
  need('SET', receipt, '')
end
if refusal then return redis.error_reply(refusal) end

if starts then startLog(firstStamp) elseif hasEvents then skipHalfWritten() end
if lost then
  redis.call('HSET', head, 'restarted', text(now))
  redis.call('PUBLISH', channel, 'restarted')
end

local reply = answer(lost and 'restarted' or 'stored', offset, stamp)
if hasEvents then
  for index = firstEvent, last, 2 do addEvent(size, reply[6 + #messages], argument(index + 1)) end
  redis.call('HSET', head, 'offset', text(offset), 'stamp', stamp)
  redis.call('SET', receipt, table.concat({ '${VERSION}', reply[4], reply[5], argument(firstEvent) }, ' '), 'PX', receiptTtl)
  redis.call('PEXPIRE', events, eventsTtl)
  for _, message in ipairs(messages) do redis.call('PUBLISH', channel, message) end
  for _ = 0, stream and -1 or #messages do
    local oldest = redis.call('XRANGE', events, '-', '+', 'COUNT', 1)[1]
    if not oldest or now - (tonumber(oldest[2][4]) or now) < ttl then break end
    redis.call('XDEL', events, oldest[1])
  end
end

-- A Redis that cannot save refuses every write. Subscribers only need the answer.
local renewal = redis.pcall('PEXPIRE', head, headTtl)
if type(renewal) == 'table' and not string.find(renewal.err, 'MISCONF') then return renewal end
return reply
`;

/** Claims a key, writes for its producer, or ends it. */
const STREAM = `${WRITING}
local action, channel, size, lease, seed = argument(3), argument(4), argument(5), tonumber(argument(6)), argument(7)
local caller, writtenBefore, newEnding = argument(8), tonumber(argument(9)), argument(10)
local notAfter, firstEvent = tonumber(argument(11)), 12
local count = last - firstEvent + 1
local isOwner = producer == caller

local function answer(holdsKey) return { holdsKey and 'stored' or 'refused', text(now), text(offset), stamp } end
if now >= notAfter then return { 'late', text(now) } end

-- A WAIT on this connection needs a write to wait for, also when the call is a repeat.
if ending or (producer and not isOwner and action ~= 'end') then
  redis.call('PEXPIRE', head, text(deadline + ttl - now))
  return answer(false)
end

-- A producer's writes need no check: its claim has checked the same commands.
if not isOwner then
  need('HSET', head, 'offset', '0')
  need('PEXPIRE', head, lease)
  need('PEXPIRE', events, lease)
  need('DEL', events)
  need('PUBLISH', channel, '')
  need('XRANGE', events, '-', '+')
  if action == 'claim' then need('XADD', events, '*', 'v', '') end
  if refusal then return redis.error_reply(refusal) end
  if offset then skipHalfWritten() else startLog(seed) end
  written = 0
end

-- A failover has lost the claim, or events that Redis had acknowledged.
local lost = action == 'write' and (not isOwner or written < writtenBefore)
if lost then
  newEnding = '${LOST}'
elseif written == writtenBefore then
  for index = firstEvent, last do addEvent(size, nextStamp(stamp, seed), argument(index)) end
  written = written + count
end

local ends = newEnding ~= ''
deadline = ends and now or now + lease
redis.call('HSET', head, 'offset', text(offset), 'stamp', stamp, 'stream', '${VERSION}', 'producer', caller,
  'written', text(written), 'deadline', text(deadline))
if ends then redis.call('HSET', head, 'end', newEnding) end
redis.call('PEXPIRE', head, text(deadline + ttl - now))
redis.call('PEXPIRE', events, text(deadline + ttl - now))
for _, message in ipairs(messages) do redis.call('PUBLISH', channel, message) end
if ends or not isOwner then redis.call('PUBLISH', channel, ends and 'ended' or 'claimed') end
return answer(not lost)
`;

/** Reads the head and a page of entries in one step. XRANGE has no limit in bytes, so the script reads entry by entry. */
const READ = `${PRELUDE}
local from, count, bytes = argument(3), tonumber(argument(4)), tonumber(argument(5))
if not offset then return {} end
local page = {}
while #page < count and bytes > 0 do
  local entry = redis.call('XRANGE', events, from, '+', 'COUNT', 1)[1]
  if not entry then break end
  page[#page + 1] = entry
  for _, field in ipairs(entry[2]) do bytes = bytes - #field end
  from = text(string.match(entry[1], '^%d+') + 1)
end
return { text(offset), stamp, text(stream and 0 or now - ttl), restartedAt and 1 or 0, page }
`;

/** The last argument of each script in this file is the topic's `history.ttlMs`. */
export const SCRIPTS = { trpcAppend: APPEND, trpcStream: STREAM, trpcRead: READ, ...PRESENCE_SCRIPTS };

/** The script reached Redis after the caller's deadline, and changed nothing. */
export type Late = [outcome: 'late', now: string];

export interface Replies extends PresenceReplies {
  /** The position before the batch, then a stamp for each event. With `ended`, nothing was stored. */
  trpcAppend:
    | [
        outcome: 'stored' | 'restarted' | 'repeated' | 'ended',
        now: string,
        stream: StreamState,
        offset: string,
        ...stamps: string[],
      ]
    | Late;
  /** `refused` if the caller does not hold the key. */
  trpcStream: [outcome: 'stored' | 'refused', now: string, offset: string, stamp: string] | Late;
  /** Empty for a key without a log. An entry counts as expired unless it was stored after `expiredAt`. */
  trpcRead: [offset: string, stamp: string, expiredAt: string, wasRestarted: 0 | 1, entries: StreamEntry[]] | [];
}
