import { VERSION, type StreamEntry } from './format.js';

/** While a slot moves, only the first name is declared as a key. So a script counts its arguments through both lists. */
const ARGUMENTS = `
local function argument(index) return KEYS[index] or ARGV[index - #KEYS] end
local head, events = argument(1), argument(2)
`;

/**
 * Appends a batch, which may be empty. Redis undoes nothing when a script fails, so all that can be refused is read
 * or checked before the first write.
 */
const APPEND = `${ARGUMENTS}
local receipt, channel, size, ttl, lease = argument(3), argument(4), argument(5), argument(6), argument(7)
local receiptTtl, firstStamp, notAfter = argument(8), argument(9), tonumber(argument(10))
local knownOffset, knownStamp, knownAge = tonumber(argument(11)), argument(12), tonumber(argument(13))
local firstEvent, last = 14, #KEYS + #ARGV
local hasEvents = last > firstEvent

local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
local function text(number) return string.format('%d', number) end

-- A stamp depends on all before it. So a batch that is repeated after a failover cannot give two histories one id.
local function answer(outcome, offset, stamp)
  local reply = { outcome, text(now), text(offset), stamp }
  for index = firstEvent, last, 2 do reply[#reply + 1] = redis.sha1hex(reply[#reply] .. argument(index)):sub(1, 12) end
  return reply
end

-- The reply to this batch was lost. The write is what a WAIT on this connection then waits for.
local done = hasEvents and redis.call('GET', receipt)
if done then
  redis.call('PEXPIRE', head, lease)
  return answer('stored', string.match(done, '^(%d+) (.+)$'))
end
if hasEvents and now >= notAfter then return { 'late', text(now) } end

local offset, stamp, restartedAt = unpack(redis.call('HMGET', head, 'offset', 'stamp', 'restarted'))
offset = tonumber(offset)

local function lostKnownEvent()
  if not knownOffset or (restartedAt and now - restartedAt < knownAge) then return false end
  if not offset or offset < knownOffset then return true end
  if offset == knownOffset then return stamp ~= knownStamp end
  local following = redis.call('XRANGE', events, text(knownOffset + 1), text(knownOffset + 1))[1]
  return following and following[2][6] ~= knownStamp
end
local lost = lostKnownEvent()
local starts = lost or not offset

local refusal
local function need(command, name, ...)
  if refusal or not redis.acl_check_cmd or redis.acl_check_cmd(command, name, ...) then return end
  refusal = 'NOPERM The Redis user may not run ' .. command .. ' on ' .. name .. '. See "Permissions" in docs/production/redis.md.'
end
if starts or hasEvents then
  need('HSET', head, 'offset', '0')
  need('PEXPIRE', head, lease)
end
if starts then need('DEL', events) end
if lost or hasEvents then need('PUBLISH', channel, '') end
if hasEvents then
  need('XADD', events, '*', 'v', '')
  need('XRANGE', events, '-', '+')
  need('XDEL', events, '0-1')
  need('PEXPIRE', events, ttl)
  need('SET', receipt, '')
end
if refusal then return redis.error_reply(refusal) end

if starts then
  offset, stamp = 0, firstStamp
  redis.call('HSET', head, 'offset', '0', 'stamp', stamp)
  redis.call('DEL', events)
elseif hasEvents then
  -- Entries past the head are left by a script that could not check first: of an earlier release, or on Redis 6.
  for _, entry in ipairs(redis.call('XRANGE', events, text(offset + 1), '+')) do
    offset, stamp = tonumber(string.match(entry[1], '^%d+')), entry[2][8]
  end
end
if lost then
  redis.call('HSET', head, 'restarted', text(now))
  redis.call('PUBLISH', channel, 'restarted')
end

local reply = answer(lost and 'restarted' or 'stored', offset, stamp)
if hasEvents then
  local messages = {}
  for index = firstEvent, last, 2 do
    local previous, payload = stamp, argument(index + 1)
    offset, stamp = offset + 1, reply[5 + #messages]
    redis.call('XADD', events, 'MAXLEN', size, text(offset) .. '-0',
      'v', '${VERSION}', 'time', text(now), 'previous', previous, 'stamp', stamp, 'payload', payload)
    messages[#messages + 1] = table.concat({ '${VERSION}', text(offset), previous, stamp, payload }, ' ')
  end
  redis.call('HSET', head, 'offset', text(offset), 'stamp', stamp)
  redis.call('SET', receipt, reply[3] .. ' ' .. reply[4], 'PX', receiptTtl)
  redis.call('PEXPIRE', events, ttl)
  for _, message in ipairs(messages) do redis.call('PUBLISH', channel, message) end
  for _ = 0, #messages do
    local oldest = redis.call('XRANGE', events, '-', '+', 'COUNT', 1)[1]
    if not oldest or now - (tonumber(oldest[2][4]) or now) < tonumber(ttl) then break end
    redis.call('XDEL', events, oldest[1])
  end
end

-- A Redis that cannot save refuses every write. Subscribers only need the answer.
local renewal = redis.pcall('PEXPIRE', head, lease)
if type(renewal) == 'table' and not string.find(renewal.err, 'MISCONF') then return renewal end
return reply
`;

/** Reads the time, the head and a page of entries in one step. XRANGE knows no limit in bytes, so it goes one by one. */
const READ = `${ARGUMENTS}
local from, count, bytes = argument(3), tonumber(argument(4)), tonumber(argument(5))
local page = {}
while #page < count and bytes > 0 do
  local entry = redis.call('XRANGE', events, from, '+', 'COUNT', 1)[1]
  if not entry then break end
  page[#page + 1] = entry
  for _, field in ipairs(entry[2]) do bytes = bytes - #field end
  from = string.format('%d', string.match(entry[1], '^%d+') + 1)
end
return { redis.call('TIME'), redis.call('HMGET', head, 'offset', 'stamp'), page }
`;

export const SCRIPTS = { trpcAppend: APPEND, trpcRead: READ };

export interface Replies {
  /** The position before the batch, then a stamp for each event. A batch that came too late is not stored. */
  trpcAppend:
    | [outcome: 'stored' | 'restarted', now: string, offset: string, ...stamps: string[]]
    | [outcome: 'late', now: string];
  trpcRead: [time: [string, string], head: [string | null, string | null], entries: StreamEntry[]];
}
