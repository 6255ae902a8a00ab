-- Scans source text twice: a byte at a time, and with anchored patterns.
local rounds = tonumber(... or 40)

local lines = {}
for i = 1, 1500 do
  lines[i] = string.format('let item_%d = (total + %d.5) * scale("row %d", x); # note %d', i, i * 7, i, i)
end
local source = table.concat(lines, "\n") .. "\n"

local function is_digit(c) return c >= 48 and c <= 57 end
local function is_letter(c) return c >= 97 and c <= 122 or c >= 65 and c <= 90 or c == 95 end

local function scan_bytes(text, emit)
  local i = 1
  while i <= #text do
    local start, c = i, text:byte(i)
    i = i + 1
    if is_letter(c) then
      while is_letter(text:byte(i)) or is_digit(text:byte(i)) do i = i + 1 end
      emit("name", text:sub(start, i - 1))
    elseif is_digit(c) then
      while is_digit(text:byte(i)) or text:sub(i, i) == "." do i = i + 1 end
      emit("number", text:sub(start, i - 1))
    elseif c == 34 then
      while text:byte(i) ~= 34 do i = i + 1 end
      emit("string", text:sub(start, i))
      i = i + 1
    elseif c == 35 then
      i = text:find("\n", i, true)
    elseif c > 32 then
      emit("symbol", string.char(c))
    end
  end
end

local rules = {
  { pattern = "^%s+" },
  { pattern = "^[%a_][%w_]*", kind = "name" },
  { pattern = "^%d[%d.]*", kind = "number" },
  { pattern = '^"[^"]*"', kind = "string" },
  { pattern = "^#[^\n]*" },
  { pattern = "^%p", kind = "symbol" },
}

local function scan_patterns(text, emit)
  local i = 1
  while i <= #text do
    for _, rule in ipairs(rules) do
      local token = text:match(rule.pattern, i)
      if token then
        if rule.kind then emit(rule.kind, token) end
        i = i + #token
        break
      end
    end
  end
end

local bytes_of = { name = 0, number = 0, string = 0, symbol = 0 }
local function tally(kind, token) bytes_of[kind] = bytes_of[kind] + #token end
for _ = 1, rounds do
  scan_bytes(source, tally)
  scan_patterns(source, tally)
end
print(bytes_of.name, bytes_of.number, bytes_of.string, bytes_of.symbol)
