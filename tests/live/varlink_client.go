// Calls taktd through the Varlink project's own library, and checks each reply against the
// interface that the daemon describes. Usage: varlink_client SOCKET METHOD=JSON...
package main

import (
	"context"
	"encoding/json"
	"fmt"
	"log"
	"os"
	"strings"

	"github.com/varlink/go/varlink"
	"github.com/varlink/go/varlink/idl"
)

var aliases = map[string]*idl.Type{}

func must(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func check(path string, kind *idl.Type, value interface{}) {
	fits := false
	switch kind.Kind {
	case idl.TypeAlias:
		check(path, aliases[kind.Alias], value)
		return
	case idl.TypeMaybe:
		if value != nil {
			check(path, kind.ElementType, value)
		}
		return
	case idl.TypeBool:
		_, fits = value.(bool)
	case idl.TypeString:
		_, fits = value.(string)
	case idl.TypeFloat:
		_, fits = value.(json.Number)
	case idl.TypeInt:
		number, _ := value.(json.Number)
		_, err := number.Int64()
		fits = err == nil
	case idl.TypeArray:
		var elements []interface{}
		elements, fits = value.([]interface{})
		for _, element := range elements {
			check(path+"[]", kind.ElementType, element)
		}
	case idl.TypeStruct:
		var fields map[string]interface{}
		fields, fits = value.(map[string]interface{})
		for _, field := range kind.Fields {
			check(path+"."+field.Name, field.Type, fields[field.Name])
			delete(fields, field.Name)
		}
		for name := range fields {
			log.Fatalf("%s.%s is not in io.takt.varlink", path, name)
		}
	}
	if !fits {
		log.Fatalf("%s is %v, which io.takt.varlink does not allow", path, value)
	}
}

func main() {
	background := context.Background()
	link, err := varlink.NewConnection(background, "unix:"+os.Args[1])
	must(err)

	var vendor, product, version, url string
	var interfaces []string
	must(link.GetInfo(background, &vendor, &product, &version, &url, &interfaces))
	fmt.Println(product)

	replies := map[string]*idl.Type{}
	for _, name := range interfaces {
		text, err := link.GetInterfaceDescription(background, name)
		must(err)
		parsed, err := idl.New(text)
		must(err)
		for _, alias := range parsed.Aliases {
			aliases[alias.Name] = alias.Type
		}
		for _, method := range parsed.Methods {
			replies[method.Name] = method.Out
		}
	}

	for _, call := range os.Args[2:] {
		method, parameters, _ := strings.Cut(call, "=")
		var raw json.RawMessage
		var reply interface{}
		must(link.Call(background, "io.takt."+method, json.RawMessage(parameters), &raw))
		decoder := json.NewDecoder(strings.NewReader(string(raw)))
		decoder.UseNumber()
		must(decoder.Decode(&reply))
		check(method, replies[method], reply)
		fmt.Println(method)
	}

	receive, err := link.Send(background, "io.takt.Status", nil, varlink.More)
	must(err)
	for i := 0; i < 2; i++ {
		var reply interface{}
		flags, err := receive(background, &reply)
		must(err)
		if flags&varlink.Continues == 0 {
			log.Fatal("the replies to a call with \"more\" have ended")
		}
	}
	fmt.Println("more")
}
