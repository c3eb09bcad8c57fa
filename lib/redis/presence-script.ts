// A presence room is one hash, in format version 1:
//   v               1
//   state:<id>      the member's state as a stored payload; <id> is JSON
//   lease:<node>    the lease's expiry by Redis's clock in milliseconds, then each member's id, joined by line breaks

const PRELUDE = `
local room = KEYS[1]
local version = redis.call('HMGET', room, 'v')[1]
if version and version ~= '1' then
  return redis.error_reply('ERR A presence room in Redis has the format version ' .. version ..
    ', and this node reads 1. Upgrade nestjs-trpc-gateway.')
end
`;

/** Implements `PresenceStore.sync`. The arguments are none, or: node, ttl, limit, then an id and a state for each member. */
const SYNC = `${PRELUDE}
local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
local own = ARGV[1] and 'lease:' .. ARGV[1]
local wanted = {}
for index = 4, #ARGV, 2 do wanted[ARGV[index]] = true end

local states, leased, first, last = {}, {}, math.huge, 0
local fields = redis.call('HGETALL', room)
for index = 1, #fields, 2 do
  local name, value = fields[index], fields[index + 1]
  local kind = name:sub(1, 6)
  if kind == 'state:' then
    states[name:sub(7)] = value
  elseif kind == 'lease:' then
    local expiry = tonumber(value:match('^%d+'))
    if expiry <= now or name == own then redis.call('HDEL', room, name) end
    if expiry > now then
      for id in value:gmatch('\\n([^\\n]+)') do leased[id] = leased[id] or name ~= own or wanted[id] end
      if name ~= own then first, last = math.min(first, expiry), math.max(last, expiry) end
    end
  end
end

local changed, count = 0, 0
for id in pairs(states) do
  if leased[id] then count = count + 1 else
    redis.call('HDEL', room, 'state:' .. id)
    states[id], changed = nil, 1
  end
end

if own then
  local expiry = now + ARGV[2]
  local lease = { string.format('%d', expiry) }
  for index = 4, #ARGV, 2 do
    local id = ARGV[index]
    if not states[id] and count < tonumber(ARGV[3]) then
      redis.call('HSET', room, 'state:' .. id, ARGV[index + 1])
      states[id], count, changed = ARGV[index + 1], count + 1, 1
    end
    if states[id] then lease[#lease + 1] = id end
  end
  if #lease > 1 then
    redis.call('HSET', room, 'v', '1', own, table.concat(lease, '\\n'))
    first, last = math.min(first, expiry), math.max(last, expiry)
  end
  if count > 0 then redis.call('PEXPIRE', room, string.format('%d', last - now)) end
end
if count == 0 and version then redis.call('DEL', room) end

local reply = { tostring(changed), count > 0 and string.format('%d', first - now) or '' }
for id, state in pairs(states) do
  reply[#reply + 1] = id
  reply[#reply + 1] = state
end
return reply
`;

/** Implements `PresenceStore.update`. The arguments are an id and a state. */
const UPDATE = `${PRELUDE}
if not redis.call('HMGET', room, 'state:' .. ARGV[1])[1] then return '0' end
redis.call('HSET', room, 'state:' .. ARGV[1], ARGV[2])
return '1'
`;

export const PRESENCE_SCRIPTS = { trpcPresenceSync: SYNC, trpcPresenceUpdate: UPDATE };

export interface PresenceReplies {
  trpcPresenceSync: [hasChanged: '0' | '1', expiresInMs: string, ...idsAndStates: string[]];
  trpcPresenceUpdate: '0' | '1';
}
