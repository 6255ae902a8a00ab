-- A pandoc filter.
function Emph(element)
  return pandoc.Strong(element.content)
end

function Str(element)
  return pandoc.Str(pandoc.text.upper(element.text))
end

function Code(element)
  local succeeded, result = pcall(load("return " .. element.text))
  return pandoc.Code(succeeded and tostring(result) or "failed")
end
