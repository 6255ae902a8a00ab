-- Which of the 256 bytes each class and each form of set matches.
local function members(class)
  local runs, start = {}, nil
  for byte = 0, 256 do
    local is_member = byte < 256 and string.char(byte):find("^" .. class)
    if is_member then
      start = start or byte
    elseif start then
      runs[#runs + 1], start = start .. "-" .. byte - 1, nil
    end
  end
  print(("%q"):format(class), table.concat(runs, " "))
end

for letter in ("acdglpsuwxzACDGLPSUWXZe.%"):gmatch(".") do
  members("%" .. letter)
end
for _, set in ipairs {
  ".", "[]]", "[^]]", "[]-a]", "[a-]", "[-a]", "[z-a]", "[%d-z]", "[a%-z]", "[%]]", "[!-%%]",
  "[^%s%p]", "[\0-?]", "[@-\127]", "[a^]", "[%W_]",
} do
  members(set)
end
